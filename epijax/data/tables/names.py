"""What the name of a column says about it, in the main European languages.

Patterns apply to `words(name)`: lower case, without accents, split at capitals and digits.
"""

import functools
import re

from epijax.data.text import fold


def _pattern(whole: str, starts: str = "", within: str = "") -> re.Pattern[str]:
    """Matches a word that is one of `whole`, begins with one of `starts` or holds `within`."""
    forms = ((whole, r"(?:{})"), (starts, r"(?:{})\w*"), (within, r"\w*(?:{})\w*"))
    options = [form.format("|".join(words.split())) for words, form in forms if words]
    return re.compile(rf"(?<!\S)(?:{'|'.join(options).replace('_', ' ')})(?!\S)")


DEATHS = _pattern(
    "dead died dc dchosp dec tote toten mort morts morti morte mortes mortos muertos doden dode "
    "doda dod mrt mortality mortalite mortalidad mortalita exitus anzahl_tot olum vefat surmad "
    "killed num_def",
    "deces decedut deced fallec muerte defunc obito overled overlijden sterfte avlid zgon umrt "
    "zemrel kuol elhunyt halal halott umrl smrt miru mirt смерт умер помер почин θανατ 死亡 사망",
    "death deceas fatalit todesf storben sterbef dodsfal",
)
CUMULATIVE = _pattern(
    "cum cumu kum acum to_date todate running so_far bisher",
    "cumul ncumul kumul acumul accumul skumul cumdeath накоп 累",
)
TOTAL = _pattern("tot sum overall summe suma celkem razem yhteensa всего", "total totaal", "gesamt")
INCIDENT = _pattern(
    "new inc incid incident daily weekly increase change today per_day per_week day week nya nye "
    "neu neue neuer nuovi nuevos nuevas novos novas nowe nove nieuw nieuwe dag dia jour tag "
    "entries diff delta yesterday",
    "newdeath nouve quotid hebdo giornal diari taglich taeglich dagelijk daglig increment новы",
)
DERIVED = _pattern(
    "rate rates ratio % pct perc positivity positivite "
    "per(?!_(?:day|week|month|date|region|dag|tag)) pro(?!_tag) "
    "100_k 100000 100_000 1_m avg average mean ma 7_d 7_day 7_days 7_tage 14_d 14_day 14_days "
    "last_7 last_14 sum_7_d sum_14_d rolling cfr ifr taux tasa taxa tasso inz share growth log "
    "lower upper rank days_since by_(?:total_)?cases",
    "smooth percent ratedeath permillion excess expected predict forecast project moyenne "
    "inzidenz density proportion pourcent porcent prozent fraction letalit lethalit",
    "anteil",
)
OTHER_MEASURES = _pattern(
    "case cases casi casos cas fall falle faelle gevallen icu uci rea rad active tests test "
    "tested conf hosp admissions doses detections new_adm",
    "confirm recover hospit infect positi vaccin impf genesen guarit recuper ricover tampon "
    "intensiv bestatig contagi discharg ventilat numcase admit admiss ingres ziekenhuis "
    "fallzahl infektion",
)
CASES = _pattern(
    "case cases casi casos cas fall falle faelle gevallen conf infections infected detections",
    "confirm positi bestatig contagi numcase numconf fallzahl infektion",
)
# Those who seek care, whom no one would take for the dead.
ILLNESS = _pattern("ili ari influenza_like visits consultations attendances syndromic")
ADMISSIONS = _pattern(
    "admission admissions admitted admits new_adm ingresos ingressi",
    "hospitali[sz]ation hospitalisierung hospitalizacion ziekenhuisopname",
)
HOSPITAL = _pattern("hosp", "hospit ricover")
# Those who are in a state on a day, and other things that are no new case or admission.
NO_EVENT = _pattern(
    "active current currently icu uci rea ic beds test tests tested testati",
    "recover recuper intensiv ventilat discharg vaccin occup attual activos",
)
ONSET = _pattern("onset specimen sample refdatum", "diagnos symptom sintoma erkrankung")
BIRTH = _pattern(
    "dob born", "birth geburt naissance nacimiento nascita nascimento geboorte narozen"
)
AS_OF = _pattern("as_of asof as_at issue issued version vintage snapshot datenstand release")
REPORT = _pattern("received entered", "report notif regist publi meld declar")
DELAY = _pattern("d w day days week weeks wk lag", "delay verzug retard")
# Words that set one count of deaths apart from another, and so never name a region.
QUALIFIERS = _pattern(
    "all cause causes other non with without due from by in within home homes care date report "
    "male males female females men women flu old young under over age aged source raw "
    "official revised 28 60",
    "covid corona sars pneumon influenza probab suspect confirm hosp nursing ehpad reported "
    "regist occur estim adjust provision prelim observ esperad attend erwart ospedal krankenh",
)
SUBGROUP = _pattern("male males female females men women over under aged urban rural")
WEEKLY = _pattern("weekly biweekly per_week", "hebdo wochentl woechentl semanal settimanal")
DEFINITION = _pattern("28_days? 60_days?")
WINDOW = _pattern(r"\d_weeks?")
LOW = _pattern("low lower lo lwr lcl lci lb min inf")
HIGH = _pattern("up upper high hi upr ucl uci ub max sup")
# What a column of numbers may be, other than a place's counts.
MEASURE = _pattern(
    "local locally imported imports domestic travel related acquired community est point "
    "median mean average avg min max low up high lower upper bound limit ci cri q p sd rt r inc "
    "incidence rate baseline threshold observed expected fitted trend ili ari sari flu rsv covid "
    "a b visits consultations inpatients? outpatients? negatives? probable suspected",
    "estimat quantile autoch influenza",
)
FILLER = _pattern(
    "n nb no num number count counts of value observation anzahl antal aantal numero nombre de"
)
POPULATION = _pattern(
    "pop popn habitants habitantes abitanti inhabitants residents inwoners ludnosc",
    "populat poblac populac popolaz bevolk bevoelk einwohner befolk folkm popdata popest населен",
)

THOUSANDS = _pattern("thousand thousands 000 1000 k tsd milliers miles")
MILLIONS = _pattern("million millions mio mln")

DATE = _pattern(
    "data day dia jour tag dag dato dt time timestamp period periode ds giorno paiva tarih дата",
    "date fecha",
    "date datum",
)
WEEK = _pattern(
    "wk kw uke uge vecka veckonummer viikko tydzien tyden se",
    "semaine semana settiman",
    "week woche",
)
EPI_WEEK = _pattern("mmwr cdc epi se", "epiweek epidemiolog")
MMWR = _pattern("cdc_weeks?", "mmwr")
ISO_WEEK = _pattern("iso(?:_8601)?_(?:year_)?weeks? kw", "kalenderwoche meldewoche")
YEAR = _pattern("year yr jahr annee ano anno jaar ar rok", "sterbejahr meldejahr")
SEASON = _pattern("season saison temporada stagione seizoen")
MONTH = _pattern("month monat mois mes mese maand manad miesiac")
DAY = _pattern("day tag jour dia giorno dag dzien")
START = _pattern(
    "from von debut ini inicio inizio desde van wc w_c week_of", "start begin commenc anfang"
)
END = _pattern("end ending ended ends to bis fin fine fim hasta ende eind we w_e", "enddat weekend")
BOOKKEEPING = _pattern("as_of", "creat updat modif checked export extract download datenstand")

COUNTRY = _pattern("nation pais paese pays stato staat", "countr")
PROVINCE = _pattern(
    "state states land estado uf ccaa lan fylke kraj prname pruid reg",
    "provin bundesland canton kanton comunidad wojewod prefect oblast",
)
COUNTY = _pattern(
    "admin_2 city town dep lk concelho comuna comune commune kommun kommune ltla utla powiat",
    "county counties district distrit depart municip gemeente gemeinde okres borough parish ciudad",
    "kreis",
)
US_COUNTY = _pattern("county admin_2")
PLACE = _pattern(
    "location area place entity geo geography territory zone ort lieu lugar luogo name nom nome "
    "nombre naam fips iso nuts combined_key",
    "jurisdict gebiet territor areaname регион област",
    "regio regia",
)
FULL_NAME = _pattern("combined_key")
SITE = _pattern(
    "site hospital facility clinic practice provider lab laboratory plant wwtp wwtf stp sewershed "
    "catchment klaranlage rwzi krankenhaus hopital"
)
CODE = _pattern("id uid iso fips ags nuts abbr key pruid ibge", "cod kod abbrev", "code")
COORDINATE = _pattern("lat long lon lng latitude longitude")
KIND = _pattern("type level tipo typ granularite niveau")
STRATUM = _pattern(
    "group groupe gruppe grupo cause causes category setting disease variant unit indicator "
    "variable measure metric model scenario version race series",
    "ethnic vaccin",
)
AGE = _pattern("age ages edad eta idade wiek vek", "agegr alter alder leeftijd faixa etari")
SEX = _pattern("sex sexe sexo sesso gender geschlecht geslacht kon kjonn plec pohlavi")
REMARK = _pattern("note notes source url weekday flag status", "comment footnote remark bemerk")
EVERYTHING = _pattern(
    "t all both any overall persons tous toutes ensemble todos todas ambos tutti alle beide",
    "total totaal",
    "gesamt",
)


_BREAK = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])|(?<=[A-Z]{2})(?=[Nn]ame|[Cc]ode)"
)
# Words that headings run together, as in "weekendingdate".
_JOINED = _pattern(
    "adm admissions? adult ari beds cases? conf confirmed consultation count country covid cum "
    "cumulative daily date deaths? end ending epi flu hosp hospital icu ili influenza inpatients "
    "inpt iso mmwr name new num patients pats pct ped per perc percent positive positivity rate "
    "rep rsv sari seasonal start sum tests total week weekly year"
)


@functools.lru_cache(maxsize=4096)
def words(name: str) -> str:
    name = re.sub(r"\bDC\b", "Columbia", name)  # the district; French deaths are "dc"
    name = _BREAK.sub(" ", name)
    return " ".join((len(word) < 60 and _apart(word)) or word for word in fold(name).split())


@functools.lru_cache(maxsize=4096)
def _apart(word: str) -> str | None:
    """The known words that make up the whole of this one, if some do."""
    if _JOINED.fullmatch(word):
        return word
    heads = (word[:n] for n in range(len(word) - 3, 2, -1) if _JOINED.fullmatch(word[:n]))
    return next((f"{head} {rest}" for head in heads if (rest := _apart(word[len(head) :]))), None)


def says(name: str, *patterns: re.Pattern[str]) -> bool:
    return any(pattern.search(words(name)) for pattern in patterns)


def without(name: str, *patterns: re.Pattern[str]) -> str:
    """The words of a name that none of the patterns accounts for."""
    rest = words(name)
    for pattern in patterns:
        rest = pattern.sub("", rest)
    return " ".join(rest.split())


def is_place(name: str) -> bool:
    other = says(name, DEATHS, OTHER_MEASURES, POPULATION, COORDINATE, KIND, AGE, SEX, REMARK)
    other |= says(name, STRATUM) and without(name, STRATUM) == "name"  # as in "cause_name"
    return says(name, COUNTRY, PROVINCE, COUNTY, PLACE) and not other


def place_level(name: str) -> int | None:
    """0 for countries, 1 for their provinces and 2 for counties, if the name tells."""
    levels = enumerate((COUNTRY, PROVINCE, COUNTY))
    return next((level for level, pattern in levels if says(name, pattern)), None)
