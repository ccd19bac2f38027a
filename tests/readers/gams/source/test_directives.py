import pytest

from comstat.errors import ModelWarning


def test_compile_time_variables_and_conditions(shown):
    source = """
        $if not set n $set n 2
        $eval m %N%*2 + 1
        $setglobal Mode "Fast"
        set i / 1*%m% /; scalar a / 0 /;
        $ifi %mode%==fast a = a + 1;
        $if %mode%==fast a = a + 10;
        $ife card(i)>5 a = a + 100;
        $if declared i
        a = a + 1000;
        $ifthen.outer "%n%" == "2"
          $ifthen defined nothing
             this is not read
        $  else
             a = a + 0.5;
          $$endif
        $elseif.outer set n
           a = a + 0.25;
        $else.outer
           nor is this
        $endif.outer
        $goto skip
        nor this
        $label skip
        display a, i;
        $exit
        nor this"""
    assert shown(source) == {"a": 1001.5, "i": [*"12345"]}
    assert shown(source, define={"N": 3})["a"] == 1101.25


def test_a_jump_leaves_its_blocks_and_can_go_back(shown):
    found = shown("""
        scalar a / 0 /;
        $set n 0
        $label again
        a = a + 1;
        $eval n %n%+1
        $ifthene %n%<3
        $goto again
        $else
        $goto done
        $endif
        $label done
        display a;""")
    assert found["a"] == 3


def test_includes(shown, write):
    write("$set inner 1\n$setglobal kept 2\nscalar a / 5 /;\n$exit\nnot read", "Data/First.inc")
    write("%1 = %1 + %2 %3;", "add.gms")
    found = shown(r"""
        $include data\first.INC
        $batinclude add a "2*3"
        $if set inner a = 0;
        a = a*%kept%; display a;""")
    assert found["a"] == 22


def test_an_include_from_another_machine_is_looked_for_beside_the_file(shown, write):
    write("scalar a / 5 /;", "data.inc")
    with pytest.warns(ModelWarning, match="reading .*data.inc in its place"):
        assert shown('$include "G:\\models\\data.inc" ;\ndisplay a;') == {"a": 5}


def test_comments(shown):
    found = shown("""
        $eolcom //
        $inlinecom { }
        scalar a 'no // comment' / 2 /; // a = 0;
        a = a { not
        $exit
        * this } + 1
         * 3;
        * a = 0;
        table t(*,*)
                  x    y
        r {note}       1   // a remark
        display a, t;""")
    assert found == {"a": 5, "t": {"r.y": 1}}


def test_macros(shown):
    found = shown("""
        set i / 1*3 /; parameter share(i), r(*); variable x(i); x.l(i) = ord(i);
        $macro total(v) sum(i.local, v(i))
        $macro part(v, i) (v(i) \\
            / total(v))
        $macro report(name, value) r(name) = value; scalar_&value = 1;
        $macro say(statement) &&statement
        scalar scalar_pi;
        $ondotl
        share(i) = part(x,
                        i);
        report('half', pi)
        say("display share, r, scalar_pi");""")
    assert found["share"] == pytest.approx({"1": 1 / 6, "2": 2 / 6, "3": 3 / 6})
    assert (found["r"], found["scalar_pi"]) == ({"half": pytest.approx(3.14159265359)}, 1)


def test_the_end_form_of_blocks(shown):
    found = shown("""
        $onend
        set i / 1*3 /; scalar a / 0 /;
        loop i do if ord(i) > 1 then a = a + 1; else a = 10; endif; endloop; display a;""")
    assert found["a"] == 12


def test_no_command_is_run_and_no_file_is_written(shown, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.warns(ModelWarning) as said:
        found = shown("""
            $call touch called
            $echo scalar a / 1 /; > echoed.gms
            $onecho >> echoed.gms
            a = a + 1;
            $offecho
            $include echoed
            set i / 1*2 /; file out 'a report' / out.txt /; out.nd = 3;
            put out; loop(i, put i.tl:4, 'a; b', @10 (a + 1):8:2 / ; a = a + 1); putclose;
            execute 'touch executed'; execute_unload 'all.gdx', a;
            put_utility 'shell' / 'touch shelled';
            display a;""")
    assert found["a"] == 4
    assert [path.name for path in tmp_path.iterdir()] == ["model.gms"]
    left_out = [str(warning.message).split(": ")[1].split()[0] for warning in said]
    assert left_out == ["$call", "$echo", "put", "execute", "execute_unload"]


@pytest.mark.parametrize(("mode", "expected"), [("a", 1001), ("b", 1020), ("c", 1300)])
def test_a_statement_may_follow_on_the_line_of_a_branch(shown, mode, expected):
    source = """
        scalar a / 0 /;
        $ifthen %mode% == a a = a + 1;
        $elseif %mode% == b $set step '20' $log the second
        a = a + %step%;
        $else a = a + 300;
        $endif $set last 1000
        $if set last a = a + %last%;
        display a;"""
    assert shown(source, define={"mode": mode}) == {"a": expected}


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("0 == 0", True),
        ("2 > 3", False),
        ("0 < 1", True),
        ("(0 + 1 > 0)", True),
        ("'1 = 2'", False),
        ("0 or 2^3 = 8", True),
        ("(1==1)and(2==3)", False),
        ("0.1+0.2==0.3", True),
        ("not 0.1+0.2=0.3", True),
    ],
)
def test_a_numerical_condition_may_hold_blanks(shown, condition, holds):
    found = shown(f"""
        scalar a / 0 /;
        $ife {condition} a = 1;
        $ifthene {condition}
        a = a + 10;
        $endif
        display a;""")
    assert found == {"a": 11 * holds}


def test_a_condition_may_guard_a_part_of_a_statement(shown):
    found = shown("scalar a; a = 1\n$ife 2>1 + 10\n$if a==a + 100\n$ife 1>2 + 1000\n; display a;")
    assert found == {"a": 111}


@pytest.mark.parametrize("line", ["$offlisting $oneps", "$eolcom # $oneps", "$maxgoto 9 $oneps"])
def test_a_line_may_hold_several_directives(shown, line):
    assert shown(f"{line}\nscalar a / 0 /; display a;") == {"a": "EPS"}


@pytest.mark.parametrize(("first", "a", "b"), [("", 0, 7), ("$onglobal", "EPS", 2)])
def test_the_settings_of_an_include_end_with_it(shown, write, first, a, b):
    write("$oneps\n$inlinecom { }\n", "part.inc")
    source = f"{first}\n$include part.inc\nscalars a / 0 /, b; b = 2*{{3}} + 1; display a, b;"
    assert shown(source) == {"a": a, "b": b}


def test_a_folder_is_no_file(shown, write):
    write("", "data/part.inc")
    found = shown("scalar a / 0 /;\n$if exist data a = 1;\n$if dexist data a = a + 2;\ndisplay a;")
    assert found == {"a": 2}
