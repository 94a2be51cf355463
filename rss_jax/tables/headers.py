"""The names that people and tools give their columns. Each list has the surest names first."""

import re
import unicodedata

from rss_jax.model.problem import TERMS

_UNITS = re.compile(r"[(\[]\s*([$€£¥]|usd|eur|gbp|chf|units?|pcs|pieces|ea|each|qty)\s*[)\]]$")


def plain(header: str) -> str:
    """A header without its case, accents, spaces, punctuation and a unit such as "(pcs)"."""
    text = _UNITS.sub("", unicodedata.normalize("NFKD", header).casefold().strip())
    return "".join(letter for letter in text if letter.isalnum() or letter == "%")


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


SERIES = _names("item uniqueid itemid seriesid timeseriesid series")
PRODUCT = _names(
    "sku skuid skucode itemcode itemnumber itemno productid productcode partnumber partno "
    "articlenumber artikelnr artikelnummer product article artikel articulo producto "
    "produit material part id itemname productname"
)
PLACE = _names(
    "store storeid location locationid warehouse warehouseid site siteid plant branch depot dc "
    "shop region channel targetname"
)
DESCRIPTION = _names(
    "description itemdescription productdescription bezeichnung name itemname productname notes "
    "comment unit uom"
)
PERIOD = _names(
    "period ds forecasttimestamp timestamp date datetime time weekstart weekstarting weekending "
    "yearweek yearmonth forecastdate week month quarter day step horizon t periode periodo datum "
    "fecha woche kw semaine semana monat mois mes year"
)
MEAN = _names(
    "mean yhat pointforecast forecastvalue forecast meandemand demandmean forecastmean "
    "expecteddemand mu"
)
QUANTITY = _names("demand quantity qty units value prediction sales prognose prevision menge")
MEDIAN = _names("median predictions timesfm")
SD = _names(
    "sd std stdev stdv stddev standarddeviation sigma standarderror stderr se sddemand demandsd "
    "demandstd forecastsd forecaststd"
)
LOWER = _names("yhatlower predictionintervallowerbound forecastlower lower lowerbound lo low")
UPPER = _names("yhatupper predictionintervalupperbound forecastupper upper upperbound hi high")
COVERAGE = _names("confidencelevel")
SAMPLE = _names("sampleid sample samplepath pathid path draw simulation sim rep scenario")
MODEL = _names("model modelname")
ACTUAL = _names("y actual actuals observed")
TOTAL = _names("total totals grandtotal sum summe gesamt totaal")

_KNOWN = {*SERIES, *PRODUCT, *PLACE, *PERIOD, *MEAN, *QUANTITY, *SD, *map(plain, TERMS)}


def is_known(header: str) -> bool:
    return plain(header) in _KNOWN


def is_index(header: str) -> bool:
    """Whether pandas, R or a spreadsheet would give this header to saved row names."""
    return bool(re.fullmatch(r"(unnamed\d+|index|level0|indexlevel\d+|rownames?)?", plain(header)))
