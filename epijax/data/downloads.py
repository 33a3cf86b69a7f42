"""Fetching the publishers' files. Nothing else in epijax touches the network."""

import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pooch
import requests

from epijax.data.text import listing, quote
from epijax.errors import InputError

HOST = "https://raw.githubusercontent.com"
_JHU = "CSSEGISandData/COVID-19/master/csse_covid_19_data"
_JHU_TERMS = (
    "COVID-19 Data Repository by the Center for Systems Science and Engineering at Johns Hopkins "
    "University. Licence: CC BY 4.0; credit JHU CSSE."
)
_NYT_TERMS = (
    "Data from The New York Times, based on reports from state and local health agencies. "
    "Licence: non-commercial use only, with credit to The New York Times."
)
_ILINET_TERMS = (
    "Outpatient Influenza-like Illness Surveillance Network (ILINet) of the US Centers for Disease "
    "Control and Prevention, 2010 to 2023, as archived by the Reich Lab (MIT licence)."
)
_TIMEOUT = 30  # seconds of silence


class Published(NamedTuple):
    """A publisher's file: the name it is saved under, its path on the host, a heading it has."""

    name: str
    path: str
    heading: str
    terms: str
    #: If only some columns are kept: the name under which each is.
    columns: dict[str, str] | None = None


def _jhu_series(name: str, series: str) -> Published:
    path = f"{_JHU}/csse_covid_19_time_series/time_series_covid19_{series}.csv"
    return Published(name, path, "Lat", _JHU_TERMS)


_LOOKUP = Published(
    "jhu_lookup.csv", f"{_JHU}/UID_ISO_FIPS_LookUp_Table.csv", "Population", _JHU_TERMS
)
SOURCES = {
    "jhu": (
        _jhu_series("jhu_deaths_global.csv", "deaths_global"),
        _jhu_series("jhu_deaths_us_counties.csv", "deaths_US"),
        _jhu_series("jhu_confirmed_global.csv", "confirmed_global"),
        _jhu_series("jhu_recovered_global.csv", "recovered_global"),
        _LOOKUP,
    ),
    "nyt": (
        Published(
            "nyt_us_states.csv", "nytimes/covid-19-data/master/us-states.csv", "deaths", _NYT_TERMS
        ),
        _LOOKUP,
    ),
    "influenza": (
        Published(
            "ilinet.csv",
            "reichlab/flusion/ab82656e4724f1c33b4cf8b133f49befc4dc8e63/data-raw/influenza-ilinet/"
            "ilinet_state.csv",
            "ilitotal",
            _ILINET_TERMS,
            {"week_start": "week_start", "region": "region"}
            | {"ilitotal": "ili_visits", "total_patients": "all_visits"},
        ),
    ),
}


def published(source: str) -> tuple[Published, ...]:
    if source.lower() not in SOURCES:
        raise InputError(f"There is no source {quote(source)}. Choose {listing(SOURCES, 'or')}.")
    return SOURCES[source.lower()]


def fetch(file: Published, folder: Path, base_url: str | None) -> Path:
    """Save a file whole or not at all. One that is already there is left alone."""
    base = HOST if base_url is None else base_url.rstrip("/")
    if not re.match(r"https?://[^/\s]", base):
        raise InputError(f"--base-url must begin with http:// or https://, not {quote(base_url)}.")
    url = f"{base}/{file.path}"

    def transfer(url: str, partial: str, _: Any) -> None:
        # pooch moves `partial` into place only if this returns.
        pooch.HTTPDownloader(timeout=_TIMEOUT, chunk_size=1 << 16)(url, partial, None)
        _check(Path(partial), file, url)
        if file.columns:
            table = pd.read_csv(partial, dtype=str)
            table[list(file.columns)].rename(columns=file.columns).to_csv(partial, index=False)

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        pooch.retrieve(url, None, file.name, folder, downloader=transfer)
    except requests.HTTPError as error:
        status = "an error" if error.response is None else error.response.status_code
        raise InputError(
            f"The server answered {status} for {url}. The file may have moved: try again later, "
            "or name a mirror with --base-url."
        ) from None
    except (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError):
        raise InputError(_cut_off(url)) from None
    except requests.RequestException as error:
        raise InputError(
            f"Could not fetch {url} ({type(error).__name__}): you may be offline. Check the "
            "connection and any proxy, and run the command again."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. Choose another --out."
        ) from None
    finally:
        logger.setLevel(level)
    return folder / file.name


def _check(path: Path, file: Published, url: str) -> None:
    """A server that announces no length can stop early, and a proxy can answer with a page."""
    content = path.read_bytes()
    header, _, body = content.partition(b"\n")
    headings = file.heading, *(file.columns or ())
    if not all(each.encode() in header for each in headings) or header.lstrip().startswith(b"<"):
        raise InputError(
            f"{url} did not send the expected table, and nothing was saved. A proxy or a sign-in "
            "page may be in the way."
        )
    if not body.strip() or body.rstrip().rpartition(b"\n")[2].count(b",") < header.count(b","):
        raise InputError(_cut_off(url))


def _cut_off(url: str) -> str:
    return f"The transfer of {url} was cut off, and no part of it was kept. Run the command again."
