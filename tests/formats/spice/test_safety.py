"""A SPICE file is data: what must be refused, and what may reach ngspice."""

import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cmsim.errors import InputError
from cmsim.formats.spice import includes
from cmsim.formats.spice.library import read_device

COMMANDS = [
    ".control\nshell touch x\n.endc",
    "  .CONTROLS\n\tSHELL touch x\n.ENDC",
    ".control\nrun; source other.cir\n.endc",
    ".control\npre_osdi model.osdi\n.endc",
    ".control\ncodemodel evil.cm\n.endc",
    ".control\nwrdata out v(a)\n.endc",
    ".control\necho hello > x\n.endc",
    ".control\necho `id`\n.endc",
    "* comment\n*#shell touch x",
    "* comment\n  *# write x.raw",
]


@pytest.mark.parametrize("block", COMMANDS)
def test_commands_are_refused_at_any_depth(refusal, block):
    assert refusal(f"R1 a 0 1\n{block}").startswith("board.cir, line 4: the ngspice command")
    deep = refusal(".include one.lib\nR1 a 0 1", one=".lib two.lib", two=f".subckt u a\n{block}")
    assert deep.startswith("two.lib, line 3: the ngspice command")


@pytest.mark.parametrize("block", [".control\nrun\nplot v(a)\n.endc", "*#run"])
def test_a_harmless_block_is_dropped_with_a_notice(read, block):
    netlist = read(f"R1 a 0 1\n{block}\n*########\nR2 a 0 1")
    assert [element.name for element in netlist.elements] == ["R1", "R2"]
    assert netlist.definitions == ()
    assert netlist.notices == ("board.cir, line 3: dropped ngspice commands; cmsim runs none.",)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("A1 %v([a]) source", "code-model"),
        ("N1 a b compiled", "code-model"),
        ("V1 a 0 dc 0 EXTERNAL", "`external` source"),
        ("V1 a 0 PWL file = data.txt", "reads a file"),
        ("V1 a 0 wavefile=a.wav", "reads a file"),
        ("D1 a 0 m\n.model m filesource(amploffset=1)", "type `filesource`"),
        ("D1 a 0 m\n.model m numd", "type `numd`"),
        ("D1 a 0 m\n.model m ako:n\n.model n d_source", "type `d_source`"),
        ('.param s="external"\nV1 a 0 {s}', 'character "'),
        ("R1 a `id` 1", "character `"),
        ("R1 a b>x 1", "cannot be a name"),
        (".osdi x.osdi", "does not read `.osdi`"),
        (".csparam x=1", "does not read `.csparam`"),
        (".control\nrun", "no .endc"),
    ],
)
def test_cards_outside_the_allow_list(refusal, cards, message):
    assert message in refusal(cards)
    assert message in refusal(".inc s.lib\nX1 a s", s=f".subckt s a\n{cards}\n.ends")


def test_a_name_cannot_become_a_command(read):
    # ngspice rewrites this card and overwrites its E with *, which would leave *#echo.
    assert "#" not in read("E#echo a b value={1}").elements[0].line()


@pytest.mark.parametrize(
    "text",
    [
        "* LTspice Encrypted File\n* Begin:\n 0A 1B 2C\n",
        "**$ENCRYPTED_LIB\n.subckt FET d g s\n$CDNENCSTART\neee8c5\n$CDNENCFINISH\n.ends",
        ".subckt FET d g s\n.PROT freelib\nx%34\n.UNPROT\n.ends",
    ],
)
def test_encrypted_models_are_named(refusal, tmp_path, text):
    assert "is encrypted" in refusal(".lib v.lib\nX1 a b c FET", v=text)
    with pytest.raises(InputError, match=r"v\.lib, line \d: this model is encrypted"):
        read_device(tmp_path / "v.lib", "FET", "M", ("vdmos",))


def test_include_limits(refusal, monkeypatch):
    assert "two.lib, line 1: one.lib includes itself" in refusal(
        ".inc one.lib", one=".inc two.lib", two=".inc ./ONE.lib"
    )
    chain = {f"f{n}": f".inc f{n + 1}.lib\n" for n in range(20)}
    assert "more than 16 deep" in refusal(".inc f0.lib", **chain)
    fan = {f"f{n}": f".inc f{n + 1}.lib\n" * 10 for n in range(9)}
    assert "200 files" in refusal(".inc f0.lib", **fan, f9="")
    assert "500,000 lines" in refusal("\n" * 500_001)
    monkeypatch.setattr(includes, "MAX_BYTES", 1000)
    assert "1,000 bytes" in refusal(".inc big.lib\n.inc big.lib", big="*" * 600)


def test_expansion_limits(refusal):
    def tower(levels, calls):
        body = "".join(f"X{k} a s{{1}}\n" for k in range(calls))
        return "X1 a s0\n" + "".join(
            f".subckt s{{0}} a\n{body}.ends\n".format(n, n + 1) for n in range(levels)
        )

    assert "contains itself" in refusal("X1 a s\n.subckt s a\nX1 a s\n.ends")
    assert "more than 20,000 elements" in refusal(tower(20, 5))
    assert "more than 32 deep" in refusal(tower(2000, 1))
    assert "calls itself" in refusal(".func f(x) {g(x)}\n.func g(x) {f(x)}\nR1 a 0 {f(1)}")
    doubled = "f(" * 40 + "1" + ")" * 40
    assert "expand to more than" in refusal(f".func f(x) {{x*x}}\nR1 a 0 {{{doubled}}}")
    assert "more than 64 deep" in refusal("B1 a 0 V=" + "(" * 5000)
    wide = ".param p={" + "1+" * 20_000 + "1}\n"
    users = "".join(f"X{n} a s{n}\n.subckt s{n} a\nR1 a 0 {{p}}\n.ends\n" for n in range(200))
    assert "5,000,000 characters" in refusal(wide + users)
    assert "longer than 50,000" in refusal("V1 a 0 PWL(" + "1 1 " * 20_000 + ")")


def assert_is_data(lines):
    for line in lines:
        assert line.isascii() and line.isprintable()
        assert not re.search(r"[#;`\"\\]|//|[ ,]\$", line)
        assert re.match(
            r"[b-mq-tv-xz]|\.(model|subckt|ends|param|func|ic|nodeset|global)( |$)", line, re.I
        )
        assert not re.match(r"\.model \S+ filesource|[vi]\S* \S+ \S+ .*external", line, re.I)


HEADS = [*"RCLDQMXEGBVWKA+", "R1", "X1", "E#", "*#", "*", ".model", ".model m", ".subckt", ".ends"]
HEADS += [".subckt s a b", ".param", ".func", ".lib", ".endl", ".inc", ".control", ".endc", ".ic"]
PIECES = [*"ab01sm(){}=,'\";$#/\\+*.", "1k", "4k7", "d", "vdmos", "ako:m", "params:", "f(x)", "x=1"]
PIECES += [
    "external",
    "filesource",
    "shell",
    "Rser=1",
    "µ",
    "；",
    "＊",
    "\u2028",
    "\x0b",
    "电",
    "//",
]
piece = st.builds("{}{}".format, st.sampled_from([" ", " ", " ", ""]), st.sampled_from(PIECES))
junk = st.builds("{}{}".format, st.sampled_from(HEADS), st.lists(piece, max_size=6).map("".join))
SOUND = ".param x=1\n.func f(x) {x}\n.model m d(is=1n)\n.subckt s a b\nD1 a b m\nR1 a b {f(x)}\n"
SOUND += "V1 a b 1\n.ends\nX1 a 0 s\nC9 a 0 1n"


@st.composite
def damaged(draw):
    text = SOUND
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        insert = draw(piece | junk.map("\n{}\n".format) | st.text(max_size=2))
        text = text[:at] + insert + text[at + draw(st.integers(0, 3)) :]
    return text


@settings(max_examples=300)
@given(damaged() | st.lists(junk, max_size=5).map("\n".join))
@example("R1 a b 1\n＊#shell x")
@example("R1 a b 1\u2028.control\u2028shell x")
@example("R1 a b 1\n\\\\\n+")
@example(".ic =\nR1 a 0 1")
@example("Xa ( f(x)$")
@example(".subckt\n.ends\n.model")
def test_any_text_is_refused_or_comes_out_as_data(read, tmp_path, text):
    try:
        netlist = read(text)
        items = (*netlist.elements, *netlist.params)
        assert_is_data([*(item.line() for item in items), *netlist.definitions])
    except InputError as error:
        assert "board.cir" in str(error)
    for name in ("s", "m", None):
        try:
            assert_is_data(read_device(tmp_path / "board.cir", name, "D", ("d",)).lines)
        except InputError as error:
            assert "board.cir" in str(error)
