"""All that we know of headers, and of the words in cells, as data. `headers.py` applies it.

There are three parts. The *names* are whole headers, as forecasting tools write them. ERPs and
shops are less regular, so their headers are taken apart: `WORDS` gives the ideas behind each word,
and the *rules* say which ideas make a meaning. Last come the words that cells hold.
"""

from typing import NamedTuple


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# Names. Each list has the surest first.

SERIES = _names("item uniqueid itemid seriesid timeseriesid series")
PRODUCT = _names(
    "sku skuid skucode itemcode itemnumber itemno productid productcode partnumber partno "
    "articlenumber artikelnr artikelnummer product article artikel articulo producto "
    "produit material part id itemname productname"
)
ITEM = SERIES + PRODUCT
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
    "periodstart periodend "
    "yearweek yearmonth forecastdate week month quarter day step horizon t timeline periode "
    "periodo datum fecha woche kw semaine semana monat mois mes year"
)
MEAN = _names(
    "mean yhat pointforecast forecastvalue forecast meandemand demandmean forecastmean "
    "expecteddemand mu"
)
QUANTITY = _names("demand quantity qty units value prediction sales prognose prevision menge")
MEDIAN = _names("median predictions timesfm")
MAY_BE_MEDIAN = _names("forecastvalue")
"""BigQuery's is a mean beside a standard error, and otherwise the median of AI.FORECAST."""
SD = _names(
    "sd std stdev stdv stddev standarddeviation sigma standarderror stderr se sddemand demandsd "
    "demandstd forecastsd forecaststd"
)
EXCEL_BOUNDS = ("Lower Confidence Bound", "Upper Confidence Bound")
EXCEL_MARGIN = "Confidence Interval"
LOWER = _names(
    "yhatlower lowerconfidencebound predictionintervallowerbound "
    "forecastlower lower lowerbound lo low"
)
UPPER = _names(
    "yhatupper upperconfidencebound predictionintervalupperbound "
    "forecastupper upper upperbound hi high"
)
LOW_SIDE = _names("lo low lower lowerbound lowerlimit lcl untergrenze inf inferior ondergrens")
HIGH_SIDE = _names("hi high upper upperbound upperlimit ucl obergrenze sup superior bovengrens")
"""The words that stand beside a level, as in "Lo 80"."""
USUAL_COVERAGE = {"yhatlower": 80, "lowerconfidencebound": 95}
"""What Prophet and Excel cover unless told otherwise, by the name of the lower bound."""
COVERAGE = _names("confidencelevel")
SAMPLE = _names("sampleid sample samplepath pathid path draw simulation sim rep scenario")
MODEL = _names("model modelname")
ACTUAL = _names("y actual actuals observed")
AMENDED = r"overrid|adjust|final|consensus|uplift|manual|approved|revised|korrigiert|ajust"
"""In the header of a planner's change to a forecast."""
SCALED = r"(?<!\d)000s?\b|\b1[,.]?000s?\b|thousand|million|tausend|\btsd\b|millier|dozen|pallet"
"""In the header of a forecast that does not count single units."""
PAST_ROWS = _names(
    "actual actuals observed history historical historic past ist reel real historique historico"
)
FUTURE_ROWS = _names("forecast forecasts forecasted prediction predicted future prognose prevision")
"""The cells of a column that tells history from forecasts."""

# Closed periods.
FROM = _names("from start startdate fromdate datefrom closedfrom firstperiod fromperiod von")
UNTIL = _names("to until through end enddate todate dateto closedto lastperiod toperiod bis")
CLOSED = _names("closed isclosed closedperiod closeddate closedon")
REASON = _names("reason holiday holidayname event cause note type weekday dayofweek grund feiertag")
SUPPLIER = _names("supplier supplierid suppliername vendor vendorid vendorname lieferant")


# Words, by the ideas that they stand for. A phrase is written without its spaces, a plural needs no
# entry, and a compound such as "Mindestbestellmenge" is split into the words that are here.

WORDS = {
    "": "the of in at for a an is be by s on from still yet this our de du des d la le el en del "
    "der im am auf di da noteditable calculation calc setting field x afn mfn main primary "
    "appro approvisionnement",
    # What a row is about.
    "item": "item product prod article art artikel articulo articolo artigo producto produto "
    "prodotto produit variant material part good lineitem",
    "item id": "sku msku asin matnr itemid stockcode stockitem stockkeepingunit",
    "id": "id code no nr num number nummer numero codigo codice ref reference key handle",
    "barcode": "barcode ean upc gtin isbn hs hsn tariff zip postcode phone",
    "name": "name title description desc bezeichnung nombre nom libelle descripcion note comment",
    "kind": "type typ category group class brand family colour color abc rank rating priority "
    "position sequence method policy rule route version image url aisle season account template "
    "gruppe warengruppe kategorie categorie categoria famille familia marke marque marca index "
    "score views reviews page sort",
    "kind document": "belegart belegtyp",
    "place": "location loc warehouse whs whse wh store site plant branch depot dc shop outlet "
    "lager lagerort lagerplatz werk almacen entrepot magasin deposito magazijn sloc bin zone "
    "storagelocation subinventory facility "
    "standort filiale ubicacion emplacement magazzino",
    "lot": "lot batch charge serial los lotto lote",
    "supplier": "supplier supply vendor lieferant fournisseur proveedor fornitore leverancier "
    "manufacturer mfg lifnr",
    "customer": "customer cust client kunde so",
    "document": "document doc beleg line row zeile ligne linea ebeln ebelp",
    # Quantities and their units.
    "qty": "qty quantity qnty quant qte quantite quantita quantidade qtd qtde cantidad cant menge "
    "anzahl aantal antal ilosc units count",
    "qty each": "pc pcs piece ea each eaches stk stuck stueck st",
    "qty measure": "kg kilo kilogram lb lbs litre liter ltr metre meter tonne",
    "unit": "unit einheit unite unidad unitario unitaire",
    "unit uom": "uom um uofm measure unitofmeasure me mengeneinheit oun bun",
    "pack": "pack pk package packaging packing case cs carton ctn box bx inner outer "
    "verpackung gebinde colis conditionnement caja embalaje",
    "pack size": "casepack vpe verpackungseinheit colisage pcb spq innerpack",
    "base": "base basic stocking stockkeeping basis",
    "factor": "factor conversion conv ratio umrechnung faktor numerator numpermsr umrez",
    "size": "size groesse grosse taille",
    "per": "per pro par por je",
    "total": "total totals sum all overall gesamt",
    "level": "level lvl niveau nivel",
    "physical": "weight wt gram gewicht poids peso height width length depth volume cbm dimension "
    "cm mm oz pallet layer mass diameter thickness breite hohe hoehe lange laenge tiefe volumen "
    "largeur hauteur longueur profondeur ancho alto largo altezza larghezza lunghezza breedte "
    "hoogte lengte vikt waga",
    # Stock.
    "stock": "stock inventory inv invt invent bestand lagerbestand existencia inventario giacenza "
    "lagersaldo voorraad estoque stan zapas \u5728\u5eab \u5728\u5eab\u6570 \u5e93\u5b58",
    "hand": "onhand hand instock onstock soh qoh oh onhnd physical physique fisico auflager "
    "enstock enmano amano onshelf vorratig",
    "usable": "unrestricted unrestricteduse labst freiverwendbar nettable",
    "balance": "balance bal saldo",
    "available": "available avail avl fulfillable sellable saleable verfugbar verfuegbar "
    "verfugbarer verfugbare disponible disponibile disponivel dispo beschikbaar atp "
    "availableforsale availabletosell",
    "free": "free frei freetouse libre vrije unallocated uncommitted unreserved",
    "net": "net netto",
    "reserved": "reserved reservation allocated allocation alloc committed commited assigned "
    "outgoing reserviert reservado reservee riservato impegnato comprometido gereserveerd "
    "salesorder onso customerorder earmarked booked reserverat reservierung inauftragen "
    "kundenauftrage unshipped notshipped notyetshipped oncomponentline preorder",
    "held": "unavailable notavailable unsellable unfulfillable damaged defective quarantine "
    "quarantined blocked hold onhold inspection qc qa gesperrt sperr restricted expired scrap "
    "scrapped rejected",
    "backlog": "backlog backorder backordered bo ruckstand rueckstand owed unfulfilled unfilled "
    "reliquat",
    "incoming": "onorder incoming inbound intransit transit pipeline onpo duein ontheway onwater "
    "onpurchase onpurchaseorder scheduledreceipt zulauf imzulauf bestellbestand encommande entrant "
    "entrante enpedido inbestelling purchaseorders qoo onprodorder onproductionorder "
    "onassemblyorder onworkorder",
    "projected": "projected forecasted forecast virtual future prevu",
    "now": "current currently curr now today actual present aktuell aktueller actuel ist",
    "opening": "opening start starting beginning begin initial anfang inicial",
    "closing": "closing end ending final",
    "past": "last previous prev prior old new counted cumulative ytd mtd change difference dead "
    "slow excess surplus take warranty adjustment age aging turn turnover since",
    "past cover": "cover coverage reichweite couverture cobertura",
    "past cover day": "daysofsupply dayssupply",
    "past cover week": "weeksofsupply weekssupply",
    "past cover month": "monthsofsupply monthssupply",
    # Rules for ordering.
    "min": "min minimum minimal minimale minimo minima mindest",
    "max": "max maximum maximal maximale maximo maxima hochst hoechst",
    "min order qty": "moq bstmi mindestabnahme minordrqty",
    "min order money": "mov freeshipping freefreight carriagepaid freihaus francodeport",
    "max order qty": "bstma",
    "order": "order ord ordering bestell bestellung commande pedido ordine",
    "purchase": "purchase purchasing purch po buy buying procurement einkauf ek achat compra",
    "multiple": "multiple mult increment rounding roundingvalue rundungswert bstrf step multiplo "
    "abnahmeintervall ordrmulti",
    "reorder": "reorder reord replenish replenishment restock melde",
    "reorder point": "rop minbe",
    "reorder qty": "eoq roq",
    "point": "point pt threshold trigger punkt punto alert warning",
    "upto": "upto target desired preferred ideal",
    "fixed": "fixed fix economic feste",
    "safety": "safety buffer sicherheit securite seguridad eisbe low",
    "capacity": "capacity kapazitat space",
    "review": "review",
    "cycle": "interval cycle frequency every",
    # Time.
    "lead": "lead leadtime lt lieferzeit wiederbeschaffungszeit beschaffungszeit wbz delai plazo "
    "levertijd leveranstid ledtid prazo",
    "lead day": "plifz planlieferzeit planneddelivtime planneddeliverytime pldelivtime",
    "time": "time tiempo tempo zeit duration delay",
    "day": "day daily tag tage tagen jour dia giorni dagen dagar calendarday kalendertage",
    "workday": "workday workingday businessday weekday arbeitstag arbeitstage werktage joursouvres "
    "werkdagen",
    "week": "week wk weekly woche wochen semaine semana settimane weken",
    "month": "month mth mo monthly monat monate mois mes meses mesi maanden",
    "year": "year yr yearly annual annually annum pa jahr annee ano",
    "hour": "hour hr stunden",
    "period": "period",
    "date": "date dt datum fecha data datetime timestamp termin",
    "usual": "default standard std average avg mean usual typical normal",
    "expected": "expected exp estimated est planned scheduled schedule anticipated erwartet "
    "geplant geplantes prevue prevista",
    "promised": "promised promise confirmed revised bestatigt",
    "requested": "requested required reqd need needed needby wanted",
    "due": "due fallig echeance",
    "delivery": "delivery deliv deliver arrival arrive liefer lieferung livraison entrega consegna "
    "lever dock",
    "delivery date expected": "eta eindt",
    "receipt": "receipt receive receiving reception",
    "ship": "ship shipping shipment dispatch etd",
    "created": "created creation placed issue issued entered entry posting posted transaction txn "
    "trans",
    "changed": "updated modified changed approved approval confirmation deadline",
    "life": "shelflife life haltbarkeit mhd dlc dluo vidautil maxage usewithin freshness spoil",
    "expiry": "expiry expiration expire bestbefore useby sellby verfall caducidad peremption",
    # Money.
    "cost": "cost kosten cout costo coste custo",
    "price unit uom": "priceunit preiseinheit peinh",
    "price": "price preis prix precio prezzo preco prijs",
    "money": "value val valuation amount amt spend revenue wert betrag valeur montant valor "
    "importe umsatz subtotal",
    "money price": "margin markup profit tax vat duty freight fee mwst ust tva iva btw marge",
    "currency": "currency usd eur gbp chf cad aud",
    "retail": "retail selling sell list msrp rrp vk verkauf compareat wholesale regular uvp pvp pv",
    "holding": "holding carrying carry storage lagerhaltung",
    "holding cost": "lagerkosten",
    "shortage": "shortage stockout outofstock penalty fehlmengen",
    "setup": "setup",
    "salvage": "salvage",
    "rate": "rate satz taux",
    "percent": "percent percentage pct",
    "discount": "discount disc rabatt remise descuento sconto korting rebate",
    "break": "break tier bracket staffel bulk",
    "fill": "fill",
    "break discount": "volumediscount quantitydiscount",
    "service": "service servicelevel servicegrad",
    # The course of an order line.
    "ordered": "ordered original bestellt bestellte commandee pedida besteld ordinato",
    "open": "open outstanding outst remaining remain remainder rest pending left unreceived "
    "undelivered notreceived notyetreceived tobedelivered tobereceived awaiting offen offene "
    "nochzuliefern restealivrer restant restante pendiente openstaand",
    "to receipt": "toreceive todeliver pendientederecibir",
    "to": "to",
    "received": "received rcvd recd recv rec delivered fulfilled arrived gr geliefert gelieferte "
    "erhalten wareneingang recue recu recibida recibido ontvangen wemng grn bookedin",
    "billed": "billed bill billing invoiced invoice payment paid rechnung facture",
    "cancelled": "cancelled canceled cancel cancellation void voided storniert storno",
    "deleted": "deleted deletion delete loschkennzeichen loekz",
    "closed": "closed complete completed completion elikz erledigt endlieferung",
    "status": "status state stage statut etat estado stato situacao situacion durum stav tila "
    "allapot \u0441\u0442\u0430\u0442\u0443\u0441 \u72b6\u6001 \u72b6\u614b",
    "flag": "flag indicator ind allow allowed track tracked tracker tracking manage enabled has",
    "discontinued": "discontinued obsolete inactive archived disabled delisted eol endoflife "
    "donotreorder donotorder phaseout",
    "active": "active aktiv purchasable canbepurchased",
    # Forecasts and sales.
    "spread": "variance var rmse mae mad mape error lower upper confidence spread uncertainty sd "
    "stdev deviation variability",
    "persistent": "levelerror levelerr leveluncertainty levelcv levelsd persistenterror "
    "sharederror niveaufehler",
    "relative": "relative rel share cv",
    "sold": "sold sale verkauft absatz vendu vente venta shipped demand usage consumption",
    "returned": "returned return refund refunded retoure",
}

TIME_UNITS = ("workday", "day", "week", "month", "year", "hour", "period")

ANYWHERE = frozenset(["item", "qty", "each", "measure"])
"""The ideas that any rule allows."""

NOT_STOCK = frozenset(
    _names(
        "id barcode name kind supplier customer document physical date created changed cost price "
        "currency retail rate percent discount life expiry service discontinued active status flag"
    )
    + TIME_UNITS
)
"""A column of numbers with one of these ideas cannot be the stock under another name."""

STOCK = frozenset(["stock", "hand", "available", "usable"])
"""With one of these, a column shows that there is stock, even if it gives its value or its age."""

PROJECTED_STOCK = STOCK | frozenset(_names("projected qty balance item"))
"""The ideas in a header of the stock once all that is on order and reserved has come and gone."""

HARMLESS = NOT_STOCK - {"supplier", "customer"} | frozenset(
    _names("money past sold returned projected usual spread safety reorder point upto shortage")
    + _names("lead time persistent")
)
"""Unread numbers with one of these ideas are not units that are held, owed, due or bought."""

HARMLESS_ALONE = frozenset(
    _names("item place lot supplier customer total size unit uom level opening closing holding")
)
"""Nor are those with only these ideas and no unknown word, such as "Store" or "Total"."""

NO_BOUND = frozenset(_names("id cost price money stock hand reorder order lead past physical date"))
"""Two columns with one of these ideas are no interval of demand, even if the mean lies between."""

COUNTED = frozenset(_names("per pack reserved incoming backlog"))
"""Beside one of these, "number" says how many and not which, as in "No. per box"."""

RELATED = {
    "reserved": "reserved, open customer",
    "backlog": "backlog",
    "pack_size": "multiple, pack, factor",
    "min_order": "purchase qty, supplier qty, min order",
    "on_order": "incoming, ordered, receipt, purchase, open, supplier sold",
}
"""With one of these sets of ideas, a column that fits no rule may still change an order."""


class Rule(NamedTuple):
    """A header has this `meaning` if it has all the ideas of one of the sets that it `needs`, which
    commas separate, and no others but those that it `may` have.

    Beside words that we do not know, a `bold` rule makes a guess, and any other a suspicion. A
    `guess` is never more than that. Of two rules for one meaning, the earlier is the surer.
    """

    meaning: str
    needs: str
    may: str = ""
    bold: bool = False
    guess: bool = False


# Rules, for each kind of table.

_WHERE = "place total unit uom base pack now level "
_STOCK = _WHERE + "stock balance "
_TIMES = " ".join(TIME_UNITS) + " "
_BUYING = "supplier purchase usual unit "
_MONEY = "cost price money currency per "

ITEM_RULES = (
    Rule("unit", "unit", "uom base stock name id"),
    Rule("lead_time_unit", "lead unit, time unit", "time uom delivery supplier purchase name id"),
    Rule("available", "free", _STOCK + "available hand net", bold=True),
    Rule("available", "available", _STOCK + "hand net closing sold", bold=True),
    Rule("available", "net stock", _STOCK),
    Rule("on_hand", "usable", _STOCK + "hand", bold=True),
    Rule("on_hand", "hand", _STOCK + "closing", bold=True),
    Rule("on_hand", "stock, qty now", _STOCK + "closing", bold=True),
    Rule("on_hand", "qty closing, qty balance, closing balance", _STOCK + "closing"),
    Rule("on_hand", "opening stock, opening hand, opening qty, opening balance", _STOCK),
    Rule("on_hand", "balance, qty", "place total base", guess=True),
    Rule("reserved", "reserved, open sold", _STOCK + "hand open order customer sold", bold=True),
    Rule("held", "held, holding stock", _STOCK + "hand"),
    Rule("backlog", "backlog", _STOCK + "open order customer sold opening reserved", bold=True),
    Rule("on_order", "incoming", _STOCK + _BUYING + "open order expected sold receipt", bold=True),
    Rule(
        "on_order",
        "ordered, open order, open purchase, qty purchase order, to receipt",
        _STOCK + _BUYING + "open order ordered",
    ),
    Rule("on_order", "qty expected", _STOCK + _BUYING + "receipt", guess=True),
    Rule(
        "lead_time", "lead", _TIMES + _BUYING + "time delivery expected total order reorder", True
    ),
    Rule(
        "lead_time",
        "delivery time, delivery day, delivery workday, delivery week, to receipt day, "
        "reorder time, purchase time, purchase day",
        _TIMES + _BUYING + "time expected",
    ),
    Rule(
        "min_order_value", "min order money, min purchase money", _BUYING + _MONEY + "order point"
    ),
    Rule(
        "min_order_value",
        "min order currency, min purchase currency, min money",
        _BUYING + _MONEY + "order",
    ),
    Rule("min_order", "min order, min purchase", _BUYING + "order pack size lot base uom", True),
    Rule("min_order", "min lot, min supplier, min reorder qty", _BUYING + "size pack"),
    Rule("max_order", "max order, max purchase, max lot", _BUYING + "order pack size lot base"),
    Rule("max_cover", "max cover", _TIMES + "past stock time"),
    Rule("pack_size", "multiple", _BUYING + "order pack size lot reorder", bold=True),
    Rule("pack_size", "pack size, pack qty, pack per, pack factor", _BUYING + "size per order"),
    Rule("pack_size", "pack, lot size, lot qty", _BUYING + "size order", guess=True),
    Rule("pack_size", "factor purchase, factor supplier", _BUYING + "uom", guess=True),
    Rule(
        "review_interval", "review cycle, review period, review day, review week", _TIMES + "cycle"
    ),
    Rule("order_cost", "order cost, setup cost, fixed cost", "order setup fixed per currency"),
    Rule("review_cost", "review cost", "per currency"),
    Rule("holding_rate", "holding rate, holding percent", _TIMES + "stock cost per rate percent"),
    Rule("holding_cost", "holding cost", _TIMES + "stock unit per currency"),
    Rule("shortage_cost", "shortage cost, backlog cost", _TIMES + "shortage unit per currency"),
    Rule("fill_rate", "fill rate", "upto percent", guess=True),
    Rule("level_error", "persistent", "percent relative spread projected sold rate"),
    Rule("unit_cost", "unit cost", "per currency"),
    Rule("price", "purchase cost, purchase price, supplier price", _BUYING + _MONEY + "past net"),
    Rule("price_unit", "price unit uom"),
    Rule("price", "cost", _BUYING + _MONEY.replace("money ", "") + "past net now"),
    Rule("price", "cost per pack, purchase price pack", _BUYING + _MONEY + "net"),
    Rule("price", "price", "unit per currency net usual pack", guess=True),
    Rule("purchase_unit", "unit purchase, unit order, unit supplier", "uom name id purchase"),
    # What follows is not modelled, and is named on the items whose orders it could change.
    Rule(
        "shelf_life", "life, expiry day, expiry week, expiry month", _TIMES + "time total to", True
    ),
    Rule("shelf_life", "life min, life open", _TIMES + "min open"),
    Rule("expiry", "expiry", "date lot stock", bold=True),
    Rule("price_break", "break", _BUYING + "price cost discount min order point level", bold=True),
    Rule("price_break", "discount qty, discount min", _BUYING + "price min order point"),
    Rule("capacity", "capacity", "max holding place stock unit", bold=True),
    Rule("service_level", "service", "upto level percent cycle rate"),
    Rule("discontinued", "discontinued, held", "flag status purchase"),
    Rule("active", "active", "flag"),
    Rule("status", "status", "stock"),
)

_OF_ORDERS = _BUYING + _MONEY + "order point total net delivery"
_INHERITED = _names(
    "lead_time_unit lead_time pack_size review_interval review_cost holding_rate fill_rate "
    "max_cover level_error service_level discontinued active status"
)

SUPPLIER_RULES = (
    Rule("min_value", "min money, min currency", _OF_ORDERS),
    Rule("min_order", "min order qty, min qty", _BUYING + "order", guess=True),
    Rule("min_value", "min", "order purchase supplier per size", guess=True),
    Rule(
        "order_cost",
        "order cost, setup cost, fixed cost, delivery cost, ship cost",
        "order setup fixed per currency supplier purchase delivery ship usual",
    ),
    *(rule for rule in ITEM_RULES if rule.meaning in _INHERITED),
)
SUPPLIER_ID_RULES = (Rule("supplier", "supplier", "id name usual upto purchase now"),)

MAKER = _names("manufacturer mfg")
"""In the header of a supplier that need not be the one that the item is bought from."""

DELIVERY_CHARGE = (
    r"(fixed|flat|standard)?(freight|carriage|frais?de(port|livraison)|"
    r"(freight|carriage|shipping|delivery|transport|order|fracht|versand|liefer)"
    r"(fee|charge|cost|kosten|pauschale)s?)(per(order|delivery|shipment))?(eur|usd|gbp|chf)?"
)
"""A whole header of what a supplier charges for each order."""

FREE_DELIVERY = r"free|frei|paid|franco"
"""In the header of a value above which delivery is free, which need not be a minimum."""

NO_SUPPLIER_TERM = frozenset(
    _names("id barcode name kind billed date created changed flag status balance past percent")
)
ACCOUNTS = r"credit|kredit|payment|zahlung|^terms|tax|vat|mwst|iban|fax|tel|mobile|postal|^plz"
"""Unread figures of a supplier with one of these ideas, or such a header, change no order."""

POLICY_RULES = (
    Rule("reorder_point", "reorder point, reorder level, order point", _STOCK + "min place"),
    Rule("reorder_point", "reorder stock", _STOCK),
    Rule("min", "min", _STOCK + "reorder point hand"),
    Rule("max", "order upto, reorder upto, reorder to", _STOCK),
    Rule("max", "max", _STOCK + "reorder hand"),
    Rule("max", "upto stock, upto level, upto qty", _STOCK),
    Rule(
        "reorder_quantity",
        "reorder qty, fixed order, fixed lot",
        _BUYING + "order fixed size place",
    ),
    Rule("reorder_quantity", "order qty, reorder money", "usual"),
)

_LINE = "order purchase document total unit uom base stock pack supplier "
_WHEN = "date time week period month order purchase document supplier "

ORDER_RULES = (
    Rule("open_quantity", "open", _LINE + "balance due delivery receipt to", bold=True),
    Rule("open_quantity", "due qty, balance, incoming, backlog, to receipt", _LINE + "due balance"),
    Rule("received", "received", _LINE + "to date now", bold=True),
    Rule("received", "receipt qty", _LINE),
    Rule("received_share", "received percent", "total"),
    Rule("received_flag", "received", "flag total date"),
    Rule("cancelled_quantity", "cancelled", _LINE),
    Rule("billed", "billed qty", _LINE),
    Rule("unit_factor", "factor, qty per unit, item per unit", _LINE + "per"),
    Rule("pack_size", "pack size, pack per, pack qty", "size per unit supplier purchase"),
    Rule("quantity", "qty, ordered", _LINE + "ordered expected promised requested", bold=True),
    Rule("quantity", "pack", "ordered order id"),
    Rule("due", "due", _WHEN + "expected delivery receipt"),
    Rule("due", "expected", _WHEN + "delivery receipt", bold=True),
    Rule("due", "promised delivery, promised receipt, promised date", _WHEN + "delivery receipt"),
    Rule("due", "delivery", _WHEN + "receipt", bold=True),
    Rule("due", "receipt date, receipt, requested", _WHEN + "delivery receipt requested"),
    Rule("due", "ship date", _WHEN + "expected promised requested", guess=True),
    Rule("status", "status", "order purchase document receipt delivery received name id", True),
    Rule("ended", "deleted, closed, cancelled", "flag order purchase document delivery receipt"),
    Rule("open_flag", "open, active", "flag order purchase document"),
    Rule("type", "kind document, kind order", "purchase"),
    Rule("unit", "unit", "uom order purchase name id"),
)

SALES_RULES = (
    Rule("returned", "returned qty, returned", "total unit"),
    Rule("sales", "qty sold", "total unit net order document", bold=True),
    Rule("sales", "qty", "total unit net order ordered document billed base stock received", True),
    Rule("sales", "sold", "total unit net"),
    Rule("date", "date sold, date billed, date order", "time created"),
    Rule("date", "date, created", "time date document day"),
    Rule("date", "ship date, delivery date, sold date", "time"),
    Rule("status", "status, kind document, kind created, kind order", "order document billed name"),
    Rule("status", "kind", "billed sold"),
    Rule("ended", "cancelled, deleted", "flag order document date"),
    Rule("price", "price", "unit per sold retail net order document currency"),
)

TEXT_MEANINGS = ("unit", "purchase_unit", "lead_time_unit", "status", "type", "location")
DATE_MEANINGS = ("due", "expiry", "date")
FLAG_MEANINGS = ("discontinued", "active", "ended", "received_flag", "open_flag")
"""The meanings whose cells are not amounts."""

ID_RULES = (
    Rule("item", "item id", "stock"),
    Rule("item", "item", "name stock"),
)

# Words in cells.

DURATIONS = {"d": "day", "t": "day", "j": "day", "w": "week", "m": "month", "y": "year"}
DURATIONS |= {"wd": "workday", "bd": "workday", "h": "hour"}
"""Units that are too short to be taken for such in a header, as in `14D` and `2W`."""

NOTHING = _names("notstocked nottracked untracked unlimited nolimit none")
"""What an export writes in a column of numbers for having none to give."""

YES = _names("1 10 x y yes t true ja j oui si wahr vrai checked")
NO = _names("0 00 no n false f nein non falsch faux open none na null nan")
"""The cells that set a flag, and those that leave it unset as an empty one does."""

NO_DATE = ("", *_names("na nan nat null none tbd tba tbc unknown asap pending open 00000000"))
"""What an export writes for an order that has no due date yet."""

PLACEHOLDER_DATE = (
    r"(?<!\d)(0000|0001|1753|1899|1900)(?=[-/.])|(?<=[-/.])(0000|0001|1753|1899|1900)\b"
)
"""The years in which databases put a date that has not been set."""

EACH = _names("ea each unit units pc pcs piece pieces st stk stuck nos no un und u pce item items")
MEASURES: dict[str, dict[str, float]] = {
    "mass": {
        "g": 1,
        "gram": 1,
        "kg": 1e3,
        "kilogram": 1e3,
        "t": 1e6,
        "tonne": 1e6,
        "lb": 453.59237,
    },
    "volume": {"ml": 1, "cl": 10, "l": 1e3, "ltr": 1e3, "litre": 1e3, "liter": 1e3},
    "length": {"mm": 1, "cm": 10, "m": 1e3, "metre": 1e3, "meter": 1e3, "ft": 304.8},
    "count": {"dozen": 12, "doz": 12, "dz": 12, **dict.fromkeys(EACH, 1)},
}
"""The size of each unit, in the smallest of its kind."""

CANCELLED = (
    r"cancel|storn|annul|anul[ao]|iptal|makuler|avbrut|perut|peruut|zrusen|"
    "\u043e\u0442\u043c\u0435\u043d|\u53d6\u6d88|\u30ad\u30e3\u30f3\u30bb\u30eb"
)

LINE_STATUSES = (
    ("open", r"^(not|un|nicht)(yet)?(cancel|closed|delet|storn|geschlossen|geloscht)"),
    ("unsettled", r"(part(ly|ial|ially)?|teil(weise)?)(cancel|storn|closed)|closedforinvoic"),
    ("unsettled", r"cancel(l?ation)?(request|pending|reject|declin)|pendingcancel"),
    ("ended", CANCELLED + r"|void|delet|reject|declin|geloscht"),
    ("unplaced", r"draft|rfq|quot|request|(pending|awaiting|to|for).*approv|entwurf"),
    ("unplaced", r"brouillon|borrador|blanket|return|^planned|parked|^to(be)?order(ed)?$"),
    (
        "unplaced",
        r"(not|un)(yet)?(approved|authori[sz]ed|released|issued|ordered|placed|submitted)",
    ),
    ("unplaced", r"(not|un)(yet)?sent"),
    ("ended", r"^c$|closed|geschlossen|cerrad|fermee|clotur"),
    ("unsettled", r"ferme"),
    ("part", r"part|teil|parcial|backorder"),
    ("open", r"(not|un|nothing|yetto|to)(yet|be|fully)?(receiv|deliver|complet)|incomplet"),
    ("open", r"(nicht|non?|pas)(encore)?(geliefert|erledigt|recu|recibid)"),
    ("ended", r"received|delivered|complet|fulfilled|finished|pendingbill|^tobill|erledigt"),
    ("ended", r"geliefert|recu(?!r)|recibid"),
    ("doubtful", r"done|billed|invoiced|paid"),
    ("open", r"open|offen|ouvert|abiert|issued|releas|approv|authori[sz]ed|confirm|sent|order"),
    ("open", r"placed|pending|await|waiting|transit|ship|progress|purchase|lock|active|submit"),
    ("open", r"late|overdue|due|expected|ready|receiving|acknowledg|accept|bestellt|new|^o?$"),
    ("open", r"encours"),
)
"""What the status of an order line says of it. The first pattern that is found in it decides."""

PLACED = r"approv|releas|confirm|authori|^(is)?sent|freigegeben"
"""In the header of a switch whose no may mean that a line is not yet with the supplier."""

SALE_STATUSES = (
    ("ended", CANCELLED + r"|void|delet|draft|quot|failed"),
    ("return", r"^(sales?|customer)?(return|refund|credit)(note|memo|order|receipt)?$|gutschrift"),
    ("return", r"^(avoir|abono|retoure?|devolucion|reso|creditnota|notad[ei]credito)$"),
    ("sale", r"^(sales?|verkauf|vente|venta)$"),
    ("movement", r"purchase|transfer|adj(ust|mt)|output|einkauf|umlagerung|achat|compra"),
)
"""A "movement" is no sale only beside lines that say "sale". A shop calls its sales purchases."""

STOPPED = (
    r"discontinu|obsolet|inactiv|archiv|disabl|delist|phase(d)?out|endoflife|^eol|blocked|gesperrt|"
    r"donot(re)?(order|buy|purchase)|notactive"
)
"""The statuses of an item that is not to be bought."""

NOT_FOR_SALE = (
    r"quarant|scrap|damag|defect|reject|blocked|sperr|virtual|partner|customers|vendors|"
    r"inventoryloss|adjustment"
)
"""The locations whose stock cannot serve demand."""

TOTALS = _names(
    "total totals subtotal grandtotal sum summe gesamt all alllocations gesamtergebnis gesamtsumme "
    "totalgeneral totalgeral totale totaal eindtotaal totalt razem toplam celkem"
)
TOTAL_IN_LABEL = rf"\b({'|'.join(TOTALS)})\b|summe\b|ergebnis\b"
"""What a pivot table adds to the name of a group."""
