"""The words by which the headings of a table say what a column holds, in the major languages."""
# ruff: noqa: RUF001

import re
import unicodedata
from fnmatch import translate
from functools import cached_property, lru_cache

_WORD_STARTS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def _plain(text: str) -> str:
    """In lower case and without accents, which exports often lose."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("ı", "i"))
    return "".join(c for c in letters if not unicodedata.combining(c))


@lru_cache(maxsize=1024)
def words_of(heading: str) -> tuple[str, ...]:
    """The words of a heading, be it `Down time (min)`, `DownTimeMin` or `DOWN.TIME.MIN`."""
    return tuple(re.findall(r"[^\W_]+", _plain(_WORD_STARTS.sub(" ", heading[:200]))))


class Vocabulary:
    """Words of like meaning, parted by spaces. A `*` stands for the rest of a word or compound."""

    def __init__(self, words: str) -> None:
        self._words = words

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        return re.compile("|".join(map(translate, _plain(self._words).split())))

    def __contains__(self, word: str) -> bool:
        return bool(self._pattern.match(word))

    def occurs_in(self, heading: str) -> bool:
        return any(word in self for word in words_of(heading))

    def makes_up(self, heading: str, *others: "Vocabulary") -> bool:
        """Whether the heading has one of these words, and the rest are among the others."""
        allowed = self, _LINKS, *others
        return self.occurs_in(heading) and all(
            any(word in vocabulary for vocabulary in allowed) for word in words_of(heading)
        )


_LINKS = Vocabulary("of the at per in de del da do du des di d l la le der van")

ASSET = Vocabulary(
    "asset equipment equip eqpt machine device turbine vehicle anlage anlagen anlagennummer "
    "maschine maschinen maschinennummer equipmentnummer gerät fahrzeug betriebsmittel équipement "
    "appareil véhicule equipo máquina activo vehículo equipamento ativo veículo macchina "
    "macchinario impianto apparecchiatura attrezzatura installatie apparaat maszyna maszyny "
    "urządzenie urządzenia stroj zařízení maskin utrustning laite kone makine ekipman gép "
    "оборудование оборудования станок агрегат 设备 设备编号 设备名称 設備 設備名 設備番号 機械 "
    "설비 설비명"
)
LOCATION = Vocabulary("functional funct func location loc floc technischer techn platz")
NUMBER = Vocabulary("id no nr num number nummer numero numer n code codigo codice cod kod tag")
NAME = Vocabulary("name nom nombre nome naam nazwa")

DATE = Vocabulary("date datum fecha data tarih dato päivämäärä pvm дата 日期 日付 날짜 일자")
CLOCK = Vocabulary(
    "time zeit uhrzeit heure hora horário ora orario tijd godzina czas tid saat время 时间 時刻 "
    "時間 시간"
)
START = Vocabulary(
    "start started from begin occurred occurrence *beginn startzeit startdatum anfang von "
    "zeitpunkt zeitstempel début inicio inizio początek rozpoczęcia начало начала 开始时间 "
    "故障时间 故障日期 发生时间 発生日 発生日時 日時 발생일시"
)
END = Vocabulary(
    "end ended finish finished fixed restor* repaired resolved closed cleared completed "
    "completion until off ende störungsende ausfallende endzeit enddatum bis behoben fin reprise "
    "término fim fine cierre einde eind koniec zakończenia slut bitiş окончание окончания конец "
    "结束* 終了* 復旧* 종료*"
)
YEAR = Vocabulary("year yr jahr année an año ano anno jaar rok år yıl год 年 년")
MONTH = Vocabulary("month monat mois mes mese maand miesiąc měsíc månad ay месяц 月 월")
DAY = Vocabulary("day tag jour día giorno dag dzień den gün день 日 일")

SECONDS = Vocabulary("s sec secs second* sek sekund* seg segundo* сек* 秒")
MINUTES = Vocabulary("min mins minute* minut minuty minuto* minuti dakika мин минут* 分 分钟 분")
HOURS = Vocabulary(
    "h hr hrs hour hours std stunde *stunden heure heures hora horas ora ore uur uren godz "
    "godzin* timmar ч час часы часов 时 時 小时 시"
)
DAYS = Vocabulary("days tage tagen jours días giorni dagen dni дни дней 天")
DURATION = Vocabulary(
    "duration downtime ttr *dauer ausfallzeit stillstandszeit stillstand störzeit reparaturzeit "
    "durée duración duração durata duur stilstand trwania przestój przestoju süre süresi "
    "длительность продолжительность простой простоя *时长 停机时间 停止時間"
)
ELAPSED = Vocabulary("time tiempo tempo temps zeit czas")

FAILURE = Vocabulary(
    "failure fail fault breakdown malf* defect damage problem error störung ausfall fehler panne "
    "défaillance défaut falla fallo avería falha avaria guasto storing awaria awarii arıza отказ*"
)
STOPPAGE = Vocabulary("down stop stoppage outage repair lost arrêt parada paro fermo")
WORK = Vocabulary(
    "work order wo job pm maintenance maint activity task event incident notification notif "
    "notifictn record entry auftrag meldung intervention ordre avis mantenimiento orden aviso "
    "evento trabajo manutenção ordem serviço manutenzione intervento onderhoud zlecenia "
    "zgłoszenia ремонта работ"
)
TYPE = Vocabulary(
    "type typ category cat class kind status art kategorie auftragsart meldungsart wartungsart "
    "instandhaltungsart catégorie nature tipo categoría clase tipologia soort rodzaj tür тип вид "
    "*类型 *区分 *種別"
)
PLANNING = Vocabulary(
    "pm pm0? cm corrective preventive preventative predictive planned unplanned scheduled "
    "unscheduled breakdown emergency inspection geplant ungeplant wartung störung instandsetzung "
    "correcti* preventi* curati* corretiva correttiva preditiva programad? planowa"
)
MODE = Vocabulary(
    "mode modo cause causa component componente composant reason symptom* *ursache grund "
    "störgrund fehlerart fehlercode schadensbild bauteil baugruppe komponente motif motivo "
    "oorzaak przyczyna neden nedeni причина *原因 故障模式"
)
COST = Vocabulary(
    "cost costs *kosten coût coûts coste costes costo costos costi custo custos koszt* maliyet "
    "стоимость затраты *费用 *費用 成本"
)

COUNT = Vocabulary(
    "count counts cnt qty quantity freq frequency occurrences anzahl anz häufigkeit menge nombre "
    "nb quantité qté fréquence cantidad frecuencia quantidade qtd qtde frequência quantità "
    "frequenza aantal liczba ilość počet antal adet количество *次数 数量 件数 *回数 횟수"
)
FAILURES = Vocabulary(
    "failures fails faults breakdowns stops stoppages outages events incidents trips störungen "
    "ausfälle pannes défaillances arrêts fallas fallos averías paradas falhas ocorrências guasti "
    "storingen awarie отказов"
)
TOTAL = Vocabulary("total sum")
CENSORED = Vocabulary("cens censor* censur* zensiert suspended suspension* susp survived")
FAILED = Vocabulary("failed failure dead broken ausgefallen")

PART = Vocabulary(
    "part spare item sku material article artikel artikelnummer teil teilenummer ersatzteil "
    "materialnummer pièce référence repuesto pieza artículo peça ricambio articolo onderdeel "
    "część запчасть 备件 物料 部品"
)
STOCK = Vocabulary(
    "stock hand onhand inventory balance unrestricted *bestand existencia* estoque saldo giacenza "
    "voorraad stan остаток 库存 在庫"
)
AMOUNT = Vocabulary("value on current counted ordered received delivered")
MEASURE = Vocabulary("ea each pc pcs piece* unit units set box st stk stück un pz szt kg l m шт")
DUE = Vocabulary(
    "due eta expected promised delivery liefertermin lieferdatum fällig livraison échéance "
    "entrega consegna leverdatum dostawy"
)
STORE = Vocabulary(
    "bin location loc sloc store storeroom storage warehouse shelf batch lot lager lagerort "
    "lagerplatz charge magasin emplacement almacén ubicación depósito magazzino magazijn magazyn "
    "склад"
)

_UNITS = {"s": SECONDS, "m": MINUTES, "h": HOURS, "d": DAYS}


def unit_in(heading: str) -> str | None:
    """The unit of time that a duration's heading names, if it names just one."""
    if re.search(r"\w:\w", heading):  # Under h:mm, a plain number may be a fraction of a day.
        return "m" if re.search(r"(?<![:\w])m+(in)?:s", heading, re.I) else None
    # A lone d or s is a unit only at the end, unlike in "durée d'arrêt" or "pump's downtime".
    words = words_of(heading)
    units = {unit for unit, names in _UNITS.items() for w in words if len(w) > 1 and w in names}
    if words and len(last := words[-1]) == 1:
        units |= {unit for unit, names in _UNITS.items() if last == unit or last in names}
    return units.pop() if len(units) == 1 else None
