"""Pages from the templates in cmsim/output/templates/. Every value is escaped."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cmsim.units import engineering, shown


def render(template: str, /, **values: Any) -> str:
    """Fill a template. It has the filters `engineering` and `shown`, from `cmsim.units`.

    `{% include "theme.css" %}` in a `<style>` styles whatever is inside `class="cmsim"`.
    """
    return _environment().get_template(template).render(values)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("cmsim.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"engineering": engineering, "shown": shown}
    return environment
