"""Surveys at ages 15-49 and antenatal clinics from EPP's own member of a Spectrum file, which gives them by region."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar
from xml.etree import ElementTree

from calib.importing.findings import Account, Row
from calib.importing.pjnz import Pjnz
from calib.readers.problems import refusal
from calib.readers.text import one_line

DEFAULT_SAMPLE = 2000  # effective
DEFAULT_START, FIRST_ANTENATAL_YEAR = 1970, 1985
CENSUS = "ancrt_census"
_SITE_DATA = {"ancss": ("survData", "survSampleSizes"), "ancrt": ("PMTCTData", "PMTCTSiteSampleSizes")}

Item = TypeVar("Item")


class _Result(NamedTuple):
    """In per cent."""

    value: float
    se: float
    people: float


def _each_member(file: Pjnz, read: Callable[[ElementTree.Element], Iterable[Item]]) -> list[Item]:
    try:
        members = (one for one in file.epp if b"eppSetChildren" in one and b"<!ENTITY" not in one)
        return [item for content in members for item in read(ElementTree.fromstring(content))]
    except (ElementTree.ParseError, ValueError, LookupError, OverflowError) as error:
        raise refusal(f"{file.file}, the .xml member", f"It is damaged: {error}.", "Save it again from EPP.") from None


def read_epp_antenatal(file: Pjnz, account: Account) -> list[Row]:
    """Each site that EPP uses, and the regions' censuses summed where all have one."""
    regions = _each_member(file, lambda root: _antenatal_regions(root, account))
    rows = [row for region in regions for row in region if row["type"] != CENSUS]
    censuses = [{row["year"]: row for row in region if row["type"] == CENSUS} for region in regions]
    for year in sorted({year for region in censuses for year in region}):
        if len(parts := [region[year] for region in censuses if year in region]) < len(regions):
            account.left_out.append(f"The antenatal census of {year}, which some region lacks.")
            continue
        women = sum(part["n"] for part in parts)
        share = round(sum(part["n"] * part["prevalence"] for part in parts) / women, 6)
        rows.append(parts[0] | {"site": "Census", "n": women, "prevalence": share})
    return [row | {"source": f"Read: EPP's antenatal data, in {file.file}"} for row in rows]


def _antenatal_regions(root: ElementTree.Element, account: Account) -> Iterator[list[Row]]:
    if "CONCENTRATED" in (root.findtext(".//void[@property='epidemicType']//string") or "").upper():
        account.left_out.append("EPP's sites: in a concentrated epidemic they are not all antenatal clinics.")
        return
    for region in root.iterfind(".//void[@property='survData']/.."):
        name, used = region.findtext("void[@property='name']/string") or "", _array(region, "siteSelected")
        rows = _samples(name, CENSUS, _array(region, "censusPMTCTSurvData"), _array(region, "censusPMTCTSampleSizes"))
        for entry in region.iterfind("void[@property='siteNames']/array/void[@index]"):
            site, index = one_line(f"{name}: {entry.findtext('string')}"), int(entry.attrib["index"])
            if not used.get(index):
                account.left_out.append(f"The antenatal site {site}, which EPP does not use.")
                continue
            for kind, tags in _SITE_DATA.items():
                rows += _samples(site, kind, *(_array(region, tag, f"/array/void[@index='{index}']") for tag in tags))
        yield rows


def _samples(site: str, kind: str, percents: dict[int, float], sizes: dict[int, float]) -> list[Row]:
    """A missing figure is -1, and one that is left out is 0."""
    return [
        {"site": site, "year": FIRST_ANTENATAL_YEAR + index, "type": kind, "n": round(size)}
        | {"prevalence": round(percents.get(index, 0) / 100, 8)}
        for index, size in sorted(sizes.items())
        if size >= 1 and 0 <= percents.get(index, 0) <= 100
    ]


def read_epp_surveys(file: Pjnz, account: Account) -> list[Row]:
    regions = _each_member(file, lambda root: _regions(root, account))
    rows = []
    for year, repeat in sorted({key for region in regions for key in region}):
        results = [region[year, repeat] for region in regions if (year, repeat) in region]
        weights = [one.people for one in results] if len(regions) > 1 else [1.0]
        if len(results) < len(regions) or min(weights) <= 0:
            account.left_out.append(
                f"EPP's survey of {year}: some region has no result, or no population to weigh it by."
            )
            continue
        value = sum(weight * one.value for weight, one in zip(weights, results, strict=True)) / sum(weights)
        se = math.hypot(*(weight * one.se for weight, one in zip(weights, results, strict=True))) / sum(weights)
        source = f"{'Derived' if len(regions) > 1 else 'Read'}: EPP's survey {repeat + 1} of {year}, in {file.file}"
        rows.append(
            {"indicator": "prevalence", "year": year, "sex": "both", "age": "15-49", "value": round(value, 4)}
            | {"unit": "percent", "se": round(se, 4), "use": "fit", "source": source}
        )
    if rows:
        account.found.append(
            f"Prevalence at ages 15-49 in EPP's surveys of {', '.join(str(row['year']) for row in rows)}."
        )
        if len(regions) > 1:
            account.assumed.append(
                f"EPP's {len(regions)} regions make up the whole, weighted by their people aged 15-49."
            )
    return rows


def _regions(root: ElementTree.Element, account: Account) -> list[dict[tuple[int, int], _Result]]:
    """Each region's results, by year and by the count of earlier surveys in that year."""
    start = int(root.findtext(".//void[@property='worksetStartYear']/int") or DEFAULT_START)
    regions = []
    for element in root.iterfind(".//void[@property='surveyHIV']/.."):
        years, values, errors, used, people = (
            _array(element, name)
            for name in ("surveyYears", "surveyHIV", "surveyStandardError", "surveyIsUsed", "pop15to49")
        )
        results, counts = {}, defaultdict[int, int](int)
        for index, value in sorted(values.items()):
            if not 0 < value < 100:
                continue
            year = int(years[index])
            if not used.get(index):
                account.left_out.append(f"A region's result of {year}, which EPP does not use.")
                continue
            if not (se := errors.get(index, 0)) > 0:
                se = math.sqrt(value * (100 - value) / DEFAULT_SAMPLE)
                account.assumed.append(
                    f"A survey of {year} has no standard error: its sample is taken as {DEFAULT_SAMPLE}."
                )
            results[year, counts[year]] = _Result(value, se, people.get(year - start, 0))
            counts[year] += 1
        regions.append(results)
    return regions


def _array(element: ElementTree.Element, name: str, within: str = "") -> dict[int, float]:
    """Java leaves out each entry that is zero or false."""
    entries = element.iterfind(f"void[@property='{name}']{within}//void[@index]")
    texts = {int(entry.attrib["index"]): entry[0].text or "" for entry in entries}
    numbers = {index: float({"true": "1", "false": "0"}.get(text, text)) for index, text in texts.items()}
    return {index: number for index, number in numbers.items() if math.isfinite(number)}
