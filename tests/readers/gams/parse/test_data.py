import pytest

from comstat.errors import ModelWarning


def test_declarations_with_text_and_without_semicolons(shown):
    found = shown("""
        Sets i  goods (it's unquoted) / food  fresh & dry
                                   new-york 'a city, large', "two words", 1+2 /
             t 'years, all' / y08*y11 /, ne / a*c /
        Alias (i, j), (tt, t)
        Parameter p(i) price in € per t / food 1.5, new-york = -2
                                          "two words" eps /
                  q  / y09 [1/4] /
        Scalars a / inf /, b  set by nobody / -.5e1 /
        Display i, tt, ne, p, q, a, b""")
    assert found["i"] == ["food", "new-york", "two words", "1+2"]
    assert found["tt"] == ["y08", "y09", "y10", "y11"]
    assert found["ne"] == ["a", "b", "c"]
    assert found["p"] == {"food": 1.5, "new-york": -2, "two words": "EPS"}
    assert (found["q"], found["a"], found["b"]) == ({"y09": 0.25}, "+INF", -5)


def test_tuples(shown):
    found = shown("""
        set i / a, b /, n / 1*2 /, m(i,n) / a.(1,2), b . 2 /, every(i,n) / #i.set.n /,
            matched(i,n) / #i:#n /;
        parameter p(i,n) / (a,b).1 .5, a.2 3 /;
        display m, every, matched, p;""")
    assert found["m"] == ["a.1", "a.2", "b.2"]
    assert found["every"] == ["a.1", "a.2", "b.1", "b.2"]
    assert found["matched"] == ["a.1", "b.2"]
    assert found["p"] == {"a.1": 0.5, "a.2": 3, "b.1": 0.5}


def test_an_element_in_brackets_may_have_text(shown):
    found = shown("set m(*,*) / a.(x  the first (of two), y 'the second') /; display m;")
    assert found == {"m": ["a.x", "a.y"]}


def test_data_applies_before_any_statement(shown):
    found = shown("""
        set i; parameter p(i), q; q = sum(i, p(i));
        set i / a, b /; parameter p / a 1 /;
        $onmulti
        parameter p / b 2 /; display q;""")
    assert found["q"] == 3


def test_a_number_belongs_to_the_heading_it_overlaps(shown):
    found = shown("""
        table t(*,*)  with gaps
                 "new york"    b     c
        * a comment between the rows
        one              1          -3

        two                  2.25
        model    4
        +        d
        one      eps
        parameter after / 1 /; display t;""")
    assert found["t"] == {
        "one.new york": 1, "one.c": -3, "one.d": "EPS", "two.b": 2.25, "model.new york": 4,
    }  # fmt: skip


def test_tabs_stop_every_eight_columns(shown):
    source = "table t(*,*)\n\ta\tb\tc\nr\t\t2\nlonger-r\t5       6\n;display t;"
    assert shown(source)["t"] == {"r.b": 2, "longer-r.b": 5, "longer-r.c": 6}


def test_tables_of_more_dimensions(shown):
    found = shown("""
        table rows(*,*,*)
                     x    y
        a   .(p,q)   .5
        b.
           p              2 ;
        table columns
                x.1*2   y.1
        a       7       8 ;
        display rows, columns;""")
    assert found["rows"] == {"a.p.x": 0.5, "a.q.x": 0.5, "b.p.y": 2}
    assert found["columns"] == {"a.x.1": 7, "a.x.2": 7, "a.y.1": 8}


def test_comma_separated_data(shown, write):
    write('dummy,x,"y z"\na,1,2\nb,,-4\n', "table.csv")
    found = shown("""
        table t(*,*)
        $ondelim
        $include table.csv
        $offdelim
        ;
        parameter p(*,*) /
        $ondelim
        a,x,1
        b,x,2
        $offdelim
        /; display t, p;""")
    assert found == {"t": {"a.x": 1, "a.y z": 2, "b.y z": -4}, "p": {"a.x": 1, "b.x": 2}}


def test_variables_have_bounds_by_type_and_fx_sets_the_level(shown):
    found = shown("""
        variables free1, p, n, x / fx 3 /; positive variable p; negative variable n;
        parameter r(*); r('a') = free1.lo; r('b') = p.lo + n.up + 1; r('c') = p.up;
        p.fx = 2; r('d') = p.l + p.lo + p.up; r('e') = x.l + x.range + x.scale;
        display r;""")
    assert found["r"] == {"a": "-INF", "b": 1, "c": "+INF", "d": 6, "e": 4}


def test_acronyms(shown):
    found = shown("""
        acronyms monday, friday; set m / a, b /; parameter day(m) / a monday, b friday /, n;
        n = sum(m$(day(m) = friday), ord(m)); display day, n;""")
    assert found == {"day": {"a": "monday", "b": "friday"}, "n": 2}


PROGRAM = """* {0}
$ontext
{0}
$offtext
SET i {0} / a {0}
            b /;
TABLE t(i,i) {0}
\ta\tb
a\t1
b\t\t2
PARAMETER s {0} / 4 /;
s = s + Sum(I, T(i,I));
display s;
"""


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("utf-8", "größe 価格"),
        ("utf-8-sig", "größe 価格"),
        ("utf-16", "größe 価格"),
        ("utf-16-be", "größe 価格"),
        ("cp1252", "coût… à l’unité"),
        ("shift_jis", "価格の表　ソフト能力"),  # some of these end in the byte of a backslash
        ("gbk", "价格与产量"),
    ],
)
def test_files_as_people_save_them(shown, tmp_path, encoding, words, ending):
    path = tmp_path / "saved.gms"
    path.write_bytes(PROGRAM.format(words).replace("\n", ending).encode(encoding))
    assert shown(path) == {"s": 7}


def test_a_parameter_that_never_gets_a_value_is_pointed_out(shown):
    with pytest.warns(ModelWarning, match="line 2: tax is read, but never given a value"):
        assert shown("scalar tax, a;\na = 1 + tax; display a;") == {"a": 1}


def test_a_model_attribute_that_no_solve_sets_is_pointed_out(shown):
    with pytest.warns(ModelWarning, match=r"line 2: m\.numnz is read, but never given a value"):
        assert shown("model m / all /; scalar a;\na = m.numnz; display a;") == {"a": 0}
