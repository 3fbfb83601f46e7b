"""The words by which the headings of a table say what a column holds, in the major languages."""
# ruff: noqa: RUF001

import re
import unicodedata
from collections.abc import Sequence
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

    def __or__(self, other: "Vocabulary") -> "Vocabulary":
        return Vocabulary(f"{self._words} {other._words}")

    def occurs_in(self, heading: str) -> bool:
        return any(word in self for word in words_of(heading))

    def makes_up(self, heading: str, *others: "Vocabulary") -> bool:
        """Whether the heading has one of these words, and the rest are among the others."""
        allowed = self, _LINKS, *others
        return self.occurs_in(heading) and all(
            any(word in vocabulary for vocabulary in allowed) for word in words_of(heading)
        )


_LINKS = Vocabulary("of the at per in de del da do du des di d l la le der van во")

ASSET = Vocabulary(
    "asset equipment equip eqpt machine device turbine vehicle anlage anlagen anlagennummer "
    "maschine maschinen maschinennummer equipmentnummer gerät fahrzeug betriebsmittel équipement "
    "appareil engin véhicule equipo máquina activo vehículo equipamento ativo veículo macchina "
    "macchinario impianto apparecchiatura attrezzatura installatie apparaat maszyna maszyny "
    "urządzenie urządzenia stroj zařízení maskin utrustning laite kone makine ekipman gép "
    "оборудование оборудования станок агрегат 设备 设备编号 设备名称 設備 設備名 設備番号 機械 "
    "설비 설비명 dispositivo"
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
REPORTED = Vocabulary(
    "reported opened created raised submitted requested request gemeldet angelegt erstellt "
    "déclaration création reporte apertura creación abertura criação segnalazione zgłoszenia"
)
END = Vocabulary(
    "end ended finish finished fixed restor* repaired resolved closed cleared completed "
    "completion until off ende störungsende ausfallende endzeit enddatum bis behoben fin reprise "
    "término fim fine cierre einde eind koniec zakończenia slut bitiş окончание окончания конец "
    "结束* 終了* 復旧* 종료*"
)
FORESEEN = Vocabulary("estimated expected")
RAISED = Vocabulary("occurred raised came gekommen kommt apparition")
CLEARED = Vocabulary("cleared gone went rtn gegangen geht disparition")
YEAR = Vocabulary("year yr jahr année an año ano anno jaar rok år yıl год 年 년")
MONTH = Vocabulary("month monat mois mes mese maand miesiąc měsíc månad ay месяц 月 월")
DAY = Vocabulary("day tag jour día giorno dag dzień den gün день 日 일")

HOUR = Vocabulary("hour stunde heure hora ora uur godzina час 时 時 시")
MINUTE = Vocabulary("minute minuto minuta dakika минута 分 분")
SECOND = Vocabulary("second sekunde seconde segundo secondo sekunda секунда 秒")

SECONDS = Vocabulary(
    "s sec secs seconds sek *sekunden secondes seg segundos secondi sekundy сек секунд секунды 秒"
)
MINUTES = MINUTE | Vocabulary(
    "min mins minutes *minuten minuter minut minuty minutos minuti мин минут* 分钟"
)
HOURS = HOUR | Vocabulary(
    "h hr hrs hours std *stunden heures horas ore uren bedrijfsuren draaiuren godz godzin* timmar "
    "ч часы часов 小时"
)
DAYS = Vocabulary(
    "d days tage tagen betriebstage einsatztage jours días giorni dagen dni dagar дни дней сутки "
    "天 日数"
)
WEEKS = Vocabulary("wk wks weeks *wochen semaines semanas settimane weken tygodnie недели недель")
YEARS = Vocabulary("y yr yrs years *jahre jahren ans années años anni jaren lata годы лет 年数")
DURATION = Vocabulary(
    "duration downtime ttr *dauer ausfallzeit stillstandszeit stillstand störzeit reparaturzeit "
    "durée duración duração durata duur stilstand trwania przestój przestoju süre süresi "
    "длительность продолжительность простой простоя *时长 停机时间 停止時間"
)
ELAPSED = Vocabulary("time tiempo tempo temps zeit czas")
AGE = ELAPSED | Vocabulary(
    "times life lifetime age duration ttf runtime laufzeit lebensdauer alter dauer durée duración "
    "edad vida duração idade durata età tijd levensduur время наработка 时间 寿命 時間"
)

BREAKDOWN = Vocabulary(
    "failure fail fault breakdown malf* störung ausfall panne défaillance falla fallo avería falha "
    "avaria guasto storing awaria awarii arıza отказ*"
)
FAILURE = BREAKDOWN | Vocabulary("defect damage problem error fehler défaut")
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
    "correcti* preventi* curati* corretiva correttiva preditiva programad? planowa "
    "плановый плановое планирано аварийный аварийное"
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
IN_ALL = Vocabulary(
    "total totals totale totaal totaux sum overall actual act gesamt ist réel real razem итого"
)
CURRENCY = Vocabulary(
    "usd eur gbp jpy cny rmb inr aud cad nzd chf sek nok dkk pln czk huf ron brl mxn zar rub krw "
    "sgd hkd try aed sar idr myr thb euro euros dollars r us kr zł kč ft rs lei руб 元 円"
)

METER = Vocabulary(
    "meter meters metre counter odo odometer odometre smu smr hmr hourmeter hobbs mileage reading "
    "readings *zähler *zählerstand kilometerstand tachostand laufleistung betriebsstunden "
    "compteur horamètre kilométrage relevé horómetro horímetro odómetro hodômetro kilometraje "
    "quilometragem lectura leitura contador contaore contachilometri chilometraggio lettura "
    "tellerstand urenstand bedrijfsuren draaiuren licznik* przebieg motogodziny mätarställning "
    "одометр* пробег моточасы показани* *里程* 走行距離 运行小时"
)
USE = Vocabulary("km kms kilomet* miles mi cycles zyklen ciclos cicli")
RUNNING = Vocabulary("run running operating operation engine motor machine flight service")
CUMULATIVE = Vocabulary("cumulative cum accumulated total lifetime current last value stand")

QUANTITY = Vocabulary(
    "qty quantity menge quantité qté cantidad quantidade qtd qtde quantità ilość количество 数量"
)
FREQUENCY = Vocabulary("freq frequency fréquence frecuencia frequência frequenza частота")
COUNT = (QUANTITY | FREQUENCY) | Vocabulary(
    "count counts cnt occurrences anzahl anz häufigkeit nombre nb aantal liczba počet antal adet "
    "кол *次数 件数 *回数 횟수 频数 個数 度数 台数"
)
FAILURES = Vocabulary(
    "failures fails faults breakdowns stops stoppages outages events incidents trips störungen "
    "ausfälle pannes défaillances arrêts fallas fallos averías paradas falhas ocorrências guasti "
    "storingen awarie отказов простоев поломок alarms errors alarme alarmes alarmas"
)
TOTAL = Vocabulary("total sum")
CENSORED = Vocabulary(
    "cens rcens censor* censur* zensi* zensur* cenzur* susp suspen* surviv* цензур* приостан* "
    "*删失* *截尾* *打ち切* *打切*"
)
STATE = Vocabulary(
    "status state event events outcome zustand ereignis état statut événement estado evento stato "
    "stan статус состояние событие *状态* *状態*"
)
FAILED = Vocabulary("failed failure dead broken ausgefallen")
INSPECTED = Vocabulary("inspected tested examined geprüft inspectés inspeccionados")
YES = frozenset(
    {"1", "true", "yes", "ja", "wahr", "oui", "vrai", "si", "sí", "sim", "verdadero", "verdadeiro"}
    | {"vero", "tak", "да", "истина", "是"}
)
NO = frozenset(
    {"0", "false", "no", "nein", "falsch", "non", "faux", "não", "nao", "falso", "nee", "nie"}
    | {"нет", "ложь", "否"}
)
NEGATION = Vocabulary("no non not without kein keine ohne pas sans aucune sin sem nessun geen brak")

PART = Vocabulary(
    "part spare item sku material article artikel artikelnummer teil teilenummer ersatzteil "
    "materialnummer pièce référence repuesto pieza artículo peça ricambio articolo onderdeel "
    "część запчасть 备件 备件名称 备件编号 物料 物料名称 物料编码 部品 部品名 部品番号"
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

_UNITS = {"s": SECONDS, "m": MINUTES, "h": HOURS, "d": DAYS, "w": WEEKS, "y": YEARS}


def units_among(words: Sequence[str], *, may_end_in_letter: bool) -> set[str]:
    """The units of time that a heading's words name.

    A lone letter is one only at the end, unlike in "durée d'arrêt" or "pump's downtime".
    """
    named = [word for word in words if len(word) > 1 or not word.isascii()]
    named += words[-1:] if may_end_in_letter else ()
    return {unit for unit, names in _UNITS.items() for word in named if word in names}


def unit_in(heading: str) -> str | None:
    """The unit of time that a duration's heading names, if it names just one."""
    if re.search(r"\w:\w", heading):  # Under h:mm, a plain number may be a fraction of a day.
        return "m" if re.search(r"(?<![:\w])m+(in)?:s", heading, re.I) else None
    words = words_of(heading)
    units = units_among(words, may_end_in_letter=True)
    if words and (words[-1] == "m" or words[-1] in SECOND):
        units.add("m" if words[-1] == "m" else "s")
    return units.pop() if len(units) == 1 else None
