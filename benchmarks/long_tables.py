"""One country from a made-up table with the layout and length of the UN's population file, beside pandas."""

import gzip
import sys
from pathlib import Path

from benchmarks.measuring import command, process

HEADER = (
    "SortOrder,LocID,Notes,ISO3_code,ISO2_code,SDMX_code,LocTypeID,LocTypeName,ParentID,Location,VarID,Variant,Time,"
    "MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal\n"
)


def main(scratch: Path) -> None:
    with gzip.open(file := scratch / "population.csv.gz", "wt", compresslevel=1) as table:
        table.write(HEADER)
        for place in range(555):
            start = f"{place},{place},,XXX,XX,{place},4,Country/Area,900,Place {place},2,Medium"
            table.write(
                "".join(
                    f"{start},{year},{year}.5,{f'{age}-{age + 4}' if age < 100 else '100+'},{age},5,1010.501,1111.25,2121.751\n"
                    for year in range(1950, 2101)
                    for age in range(0, 101, 5)
                )
            )
    print(f"calib import, of {555 * 151 * 21:,} rows: {command('import', file, '--place', 'Place 300')}")
    script = f"import pandas; pandas.read_csv({str(file)!r}).query('Location == \"Place 300\"')"
    print(f"pandas.read_csv, and the same choice: {process([sys.executable, '-c', script])}")
