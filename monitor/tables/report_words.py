"""How reports write their totals, footers, rules and ditto marks."""

import re

TOTAL = (
    r"(?:(?:grand |sub[- ]?|sous[- ])?tota(?:l|ls|le|les|al|is)(?: g[ée]n[ée]ral| geral)?|sum|"
    r"(?:gesamt|zwischen)?(?:summe|ergebnis)|gesamt|insgesamt|somme|suma|soma|summa|razem|celkem|"
    r"toplam|итого|всего|合计|总计|合計|average|mean|mittelwert)"
)
BARE_TOTAL = re.compile(rf"{TOTAL}(?: ?[:(=].*| \d+ \w+)?|\*+")
NAMED_TOTAL = re.compile(rf"{TOTAL} .*|.* {TOTAL}:?")
_COUNTED = r"(?:rows?|records?|items?|entries|lines|results?|assets|datensätze|zeilen|einträge)"
PAGE = r"(?:page|seite|p[áa]gina)"
_MADE = r"(?:generated|printed|exported|created|prepared|erstellt|gedruckt)"
_REMARK = r"(?:source|notes?|quelle|legend|applied filters)"
_CLOSING = r"(?:end of (?:the )?(?:report|list|file|data)|confidential|copyright)"
FOOTER = re.compile(
    rf"(?:report |list )?{_MADE}(?: ?:| \d| (?:on|by|at|from|with|am|von)\b)|{_REMARK} ?:|"
    rf"[-= ]*{_CLOSING}\b|{PAGE} \d|©|# |\*|"
    rf"\(?[\d.,]+ {_COUNTED}\b|(?:number of |no\. of )?{_COUNTED}(?: count)? ?:"
)
# Unlike "Page 2" or "Source: gearbox", these start no record.
CERTAIN_FOOTER = re.compile(
    rf"(?:report |list )?{_MADE}(?: (?:on|at|am))?(?: ?:.*|(?: \w+)? \d.*)?|"
    rf"(?:{_REMARK}|{PAGE}) ?:|{PAGE} \d+ ?(?:of|von|de|sur|/) ?\d+|"
    rf"(?:number of |no\. of )?{_COUNTED}(?: count)? ?:.*|(?:©|copyright).*"
)
DITTO_MARKS = frozenset(('"', "''", "〃", "”", "ditto", "Ditto", "-do-", "dito", "idem", "同上"))
RULE = re.compile(r"[-=_+:*`~\s\x1a\0]*")
AMOUNT = re.compile(r"[-+$€£ ]*\d[\d\s']*([.,]\d{3})*([.,]\d+|(:\d\d)+)? ?([^\W\d]{1,7}|[%$€£])?")
TELLING = re.compile(
    rf"\b(?:{TOTAL}|{_COUNTED}|{_MADE}|{_REMARK}|{_CLOSING}|{PAGE})\b|^[©#*=_+`~\x1a\0]"
)
