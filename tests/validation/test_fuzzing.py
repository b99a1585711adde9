"""Our own parsers on damaged input, from a seed: each ends with a result or a message. FUZZ_SEED picks another."""

import faulthandler
import gzip
import io
import os
import random
import re
import zipfile
from contextlib import suppress

import openpyxl
import pytest

import calib
from calib import economics
from calib.readers import TableOptions, read_input, read_observations
from calib.study.formulas import Formula
from calib.study.schema import parse_study

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore")]

SEED, HUNG = int(os.environ.get("FUZZ_SEED", 1)), 60  # seconds, for an input that takes a thousandth of one
PIECES = [
    *"\",;\t|\n\r#=[](){}<>%$-+*/.:'\\\0 é±\u2013\u0663\u00b2",
    *(
        "",
        "**",
        '"""',
        "1e999",
        "-1",
        "0",
        "9" * 400,
        "NaN",
        "inf",
        "NA",
        "FY",
        "Dec",
        "Q4",
        "2016/17",
        "2018-02-31",
        "15+",
    ),
    *("Total", "Mean", "Low", "High", "Estimate", "95% CI", " m", "H", "M", "(" * 300, "1 " * 300, "<End>", "<Value>"),
]
TABLES = [
    "Title\n\nindicator,year,sex,age,value,unit,n\nprevalence,2016/17,F,15-49,12.2 (11.4-13.1),percent,4000\n"
    'on_art,Dec 2018,M,Adults (15+),"1,200",count,\nSource: made up\n',
    "country;year;sex;age;population\nA;2000;female;0-14;1.200,5\nA;2000;male;15+;3 000\n",
    "draw,cost:A,cost:B,effect:A,effect:B\n"
    + "".join(f"{i},${i}0,{i}5,1.{i},2.{i}\n" for i in range(1, 8))
    + "Total,1,2,3,4\n",
    "sample,strategy_id,grp_id,costs,qalys\n1,1,1,9,1.5\n1,2,1,8,1.6\n2,1,1,7,1.4\n2,2,1,9,1.7\n",
    'Iteration,"Cost\n(A)","Cost\n(B)",Effectiveness (A),Effectiveness (B),p\n1,2,3,4,5,6\n2,3,4,5,6,8\n',
    "Country,2018,2019\nA,1 200 [1 000 - 1 500],<100\n",
    ",,,Adults (15-49) prevalence (%),,\n,,,Estimate,Low,High\n2019,XNO,A,4.2,3.8,4.7\n",
    "Location,Variant,Time,AgeGrp,PopMale,PopFemale\nA,Medium,2000,0-4,10.5,11.25\n",
    "Indicator,Unit,Subgroup,Area,Time Period,Data value\nHIV prevalence,Percent,Adults (15-49) estimate,A,2019,4.2\n",
]


def damaged(samples, count):
    rng = random.Random(SEED)
    for _ in range(count):
        parts = re.findall(r"(?s)\w+|.", rng.choice(samples))
        for _ in range(rng.choice([1, 1, 2, 3, 8])):
            at = rng.randrange(len(parts) + 1)
            parts[at : at + rng.choice([0, 1, 1, 4])] = [rng.choice(PIECES if rng.random() < 0.7 else parts or [""])]
        yield "".join(parts)


def survives(given, *readers):
    faulthandler.dump_traceback_later(HUNG, exit=True)
    try:
        for read in readers:
            with suppress(calib.InputError):
                read()
    except Exception as error:
        error.add_note(f"Seed {SEED}: {given[:600]!r}")
        raise
    finally:
        faulthandler.cancel_dump_traceback_later()


def readers_of(file):
    kinds, options = {"prevalence": "share", "on_art": "count"}, TableOptions(fiscal_year_start=7, plus_minus="margin")
    return (
        lambda: read_observations(file, kinds),
        lambda: read_observations(file, kinds, options),
        lambda: read_input(file, keys=["year", "sex", "age"], values=["population"]),
        lambda: economics.read_draws(file, on_note=len),
        lambda: economics.read_draws(costs=file, effects=file, on_note=len),
        lambda: calib.import_tables([file], place="A", indicator="plhiv", age="15+"),
    )


def test_tables(tmp_path):
    for text in damaged(TABLES, 4000):
        (file := tmp_path / "t.csv").write_text(text, newline="")
        survives(text, *readers_of(file))


def test_packed_tables(tmp_path, reference):
    book = openpyxl.Workbook()
    for row in TABLES[1].splitlines():
        book.active.append(row.split(";"))
    book.save(xlsx := io.BytesIO())
    samples = [xlsx.getvalue(), gzip.compress(TABLES[0].encode(), mtime=0)]
    samples += [file.read_bytes() for file in sorted(reference.parent.glob("cases/files/typed/w*"))]
    for text in damaged([one.decode("latin-1") for one in samples], 400):
        (file := tmp_path / "t").write_bytes(text.encode("latin-1", "replace"))
        survives(text, readers_of(file)[0])


def test_formulas_and_study_files():
    for text in damaged(["min(a, 2) * (b - 1e3) / -c ** 2  # why\n + exp(log(a))"], 4000):
        survives(text, lambda text=text: Formula.parse(text, "abc", "here")({"a": 1, "b": 0, "c": -2}))
    study = (calib.load_study("sick-sicker").folder / "study.toml").read_text()
    for text in damaged([study], 2000):
        survives(text, lambda text=text: parse_study("study.toml", text.encode()))


def test_spectrum_blocks(tmp_path, reference):
    """Of a file cut down to what is read. Each time, the start of one block is damaged."""
    with zipfile.ZipFile(reference / "imports/pjnz/demo_mwi2024_v6.36.PJNZ") as archive:
        text = archive.read(next(name for name in archive.namelist() if name.endswith(".DP"))).decode(
            "utf-8", "replace"
        )
    read = (
        r"<(F\w+Year|Valid\w+|BigPop|TFR|ASFR|SurvRate|CD4ThreshHoldAdults|HAART\w+|\w+ARTAdj\w+|ARTCoverageSelection|"
        r"\w+Survey(Data|Year|Used|Name)|PercLostFollowup|ViralSupp\w+|ANCTestingValues|ARVRegimen|ChildNeedPMTCT|"
        r"ChildTreatInputs|ChildARTByAgeGroupPerNum|(HIV|OnART|NewInfections)BySingleAge|AidsDeathsByAge)[ >]"
    )
    blocks = [
        re.sub(r",+\r?\n", "\n", one)
        for one in re.split(r"(?m)^(?=<(?!End))", text)
        if re.match(read, one) and "Shiny" not in one[:9]
    ]
    for index, block in enumerate(blocks):
        for number, start in enumerate(damaged([block[:700]], 3)):
            with zipfile.ZipFile(file := tmp_path / "a.PJNZ", "w") as archive:
                archive.writestr("a.DP", "".join([*blocks[:index], start, block[700:], *blocks[index + 1 :]]))
            survives(start, lambda folder=tmp_path / f"{index}-{number}": calib.init_from(file, folder))
