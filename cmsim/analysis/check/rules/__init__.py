"""The rules, by topic. `cmsim.analysis.check.registry` finds them."""
