"""The words that occur in call centres' headings, listed under the concepts that they name.

They are in English, Spanish, Portuguese, French, German, Italian and Dutch, in lower case and
without accents. `Lexicon` describes the notation.
"""

from busyhour.files.tables.headings import Lexicon

_STOP_WORDS = (
    "of the in is was at to a an per and for or with de da do das dos del della di du des d l la "
    "le les el los las il en em por par pro y e et und der die von van het local offset incl pos "
    "opening"
)

_TIMES = {
    "date": "date dates dt ds fecha data datum",
    "day": "day days daily dia jour tag giorno dag",
    "weekday": "weekday dow dayofweek wochentag weekdag diadasemana diasemana diadelasemana",
    "week": "week wk weekly semana semaine woche kw settimana",
    "month": "month monthly mes mois monat mese maand",
    "year": "year yr ano anio annee jahr anno jaar",
    "time": "time times timeofday tiempo tempo temps zeit uhrzeit tijd tijdstip horario orario",
    "hour": "hour hourly hr hora heure ora uur stunde hourofday",
    "minute": "minute minuto minuut",
    "timestamp": "timestamp ts datetime zeitstempel zeitpunkt horodat* datahora fechahora when",
    "interval": "interval* period* slot timeslot halfhour bucket franja faixa tramo tranche "
    "creneau fascia zeitraum tijdvak",
    "half_day": "ampm",
    "zone": "tz timezone",
    "utc": "utc gmt",
    "start": "start* begin* init* initiation entry enter entered inicio inicial debut inizio "
    "anfang aanvang",
    "from": "from",
    "arrival": "arriv* llegada chegada ankunft aankomst eingang",
    "created": "creat* cread* criad* erstellt",
    "end": "end ends closed ended ending exit stop stopped finish* until hangup hungup disconnect* "
    "terminat* release* fin fim final fine termino ende eind* raccroch*",
    "duration": "duration dur length len duracion duracao duree dauer durata duur elapsed",
}

_CALLS = {
    "call": "call calls llamada* chamada* ligac* appel appels anruf* chiamat* oproep* telefonat* "
    "gesprekken gesprache",
    "contact": "contact* interaction* conversation* ticket* chat chats email* case cases session* "
    "contato* contatt* kontakt* atendimentos",
    "volume": "volum* demand* traffic workload aufkommen aanbod",
    "offered": "offer* nco inflow receiv* presented arrivals arrivalrate incoming ofrecid* "
    "recibid* "
    "entrant* recebid* oferecid* ofertad* recu recus presente* angebot* eingehend* ricevut* "
    "aangeboden inkomend*",
    "inbound": "inbound entrada",
    "outbound": "outbound outgoing out dialed dialled placed salient* efetuad* realizad* sortant* "
    "ausgehend* uscita uitgaand*",
    "forecast": "forecast* forecasted fcst",
    "expected": "pred prev predict* expect* est estimat* plan planned projected yhat previs* "
    "pronostic* "
    "prevu* prognose* voorspel* verwacht*",
    "cv": "cv",
    "actual": "actual* act real reel* ist werkelijk*",
    "answered": "answer* ans handled acd connect* accepted served pickup pickedup atendid* "
    "contestad* respondid* repond* reponse decroch* traite* angenommen* beantwort* rispost* "
    "gestit* beantwoord* aangenomen",
    "abandoned": "aband* abandonad* abandonne* aban abn abnd abd lost missed dropped unanswered "
    "notanswered noanswer perdid* noatendid* naoatendid* nocontestad* perdu* manque* nonrepond* "
    "abgebroch* verlor* verpasst* aufleger abbandon* pers* gemist* opgehangen",
    "queue": "queue queues q skill skills split splitskill forecastgroup ct campaign group line "
    "lob cola fila file filedattente coda warteschlange wachtrij campana campanha",
    "queue start": "enqueue* queued",
    "offered contact": "contactsqueued callsqueued",
    "queue end": "dequeue*",
    "channel": "channel media canal kanal canale kanaal",
    "skill_set": "skillset",
    "language": "language idioma langue sprache lingua taal",
    "ivr": "ivr vru ura svi menu",
    "transfer": "transfer* xfer* consult* conference overflow*",
    "agent": "agent* operator* operateur* operador* emp employee* rep reps csr server servers "
    "user advisor* staff "
    "headcount hc fte atendente* empleado* employe* colaborador* dipendent* "
    " asesor* conseiller* mitarbeiter berater medewerker*",
    "staffed": "staffed staffing scheduled rostered onduty logged login logad* available planifi*",
    "required": "required needed need requirement* req requerid* necesari* necessari* requis "
    "besoin bedarf",
    "caller": "caller customer client* cust ani src phone telefono telefone anrufer appelant",
    "outcome": "outcome result* status estado situacao statut ergebnis esito stato completion",
    "reason": "disposition reason cause state event action motivo raison grund reden",
    "direction": "direction direccion direcao sentido sens richtung direzione richting "
    "initiationmethod inout",
    "destination": "dst destination dnis extension",
    "type": "type tipo typ art kind soort",
    "id": "id sid uuid guid uniqueid ucid ref",
    "linked id": "linkedid",
}

_DURATIONS = {
    "speed": "asa speed speedofanswer answerspeed timetoanswer",
    "wait": "wait* delay espera tme attente dma warte* attesa wacht*",
    "average wait": "awt",
    "ring": "ring* sonnerie klingel* toque",
    "handle": "handle handling service ser serv atencion atendimento operacion traitement "
    "bearbeitung* gestione afhandel*",
    "average handle": "aht acht cht cct tmo tma dmt",
    "talk": "talk talking talked att billsec incall spoken conversacion conversacao conversa "
    "falado hablado dmc gesprach* sprech* conversazione gespreks spreek* communication",
    "hold": "hold onhold held retencion retencao miseenattente halte*",
    "wrap": "wrap wrapup acw aftercall aftercallwork aftercontactwork postcall clerical worktime "
    "posatendimento poschamada postllamada postappel nachbearbeitung* nacharbeit* nbz nawerk* "
    "postchiamata",
}

_QUALIFIERS = {
    "average": "average avg mean medio promedio moyen* durchschnitt* mittlere gemiddeld* gem",
    "total": "total* tot sum soma suma somme summe gesamt totaal",
    "count": "count cnt n no nr nb num number # qty quantity cantidad quantidade qtd qtde numero "
    "nombre anzahl aantal",
    "share": "% pct percent* rate ratio share tasa taxa taux quote tasso prob probability",
    "share level": "within ns qs sl sla svl gos tsf servicelevel svclevel svclvl servlevel "
    "niveldeservic* nivelservic* niveaudeservice livellodiservizio serviceniveau acceptable "
    "threshold gradeofservice",
    "share occupancy": "occupancy occ ocupac* auslastung",
    "extreme": "max* min longest shortest median std peak lower upper",
    "name": "name names nome nomes nom noms naam nombres",
    "flag": "flag ind indicator yn",
    "code": "code codes",
    "version": "scenario version revision",
    "less": "less minus excl* without",
    "difference": "gap diff difference variance delta deviation error",
    "money": "cost costs price wage wages salary revenue coste custo cout kosten costo",
}

_SHIFTS = {
    "shift": "shift shifts tour turno turni schicht dienst poste vardiya timing",
    "break": "break breaks rest pause pausa descanso pauze",
    "break meal": "lunch meal almuerzo almoco dejeuner mittag* pranzo",
    "away": "off dayoff weekoff wo rd rdo leave annualleave al vacation* holiday* hol sick* absen* "
    "pto vto loa lieu maternity paternity unavailable cancel* training meeting coaching "
    "libre libranza franco vacacion* baja festivo feriado incapacidad permiso licencia formacion "
    "folga* dsr ferias atestado falta treinamento repos conge* cp rtt malad* formation frei urlaub "
    "krank feiertag schulung riposo ferie malattia permesso vrij verlof ziek vakantie izin*",
    "working": "work working worked on phone* voice open opentime present confirmed published "
    "active activo ativo regular normal duty online office wfh remote overtime ot",
    "activity": "activity activities task actividad atividade activite aktivitat",
    "people": "people persons heads",
    "shrinkage": "shrinkage",
}

_ENTRIES = {"": _STOP_WORDS} | _TIMES | _CALLS | _DURATIONS | _QUALIFIERS
LEXICON = Lexicon(_ENTRIES)
SCHEDULE_LEXICON = Lexicon(_ENTRIES | _SHIFTS)
"""With the words of schedules too, which elsewhere do not rule out a role."""
