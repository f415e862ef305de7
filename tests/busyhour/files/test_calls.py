import datetime as dt

import numpy as np
import pytest

import busyhour as bh
from tests.building import after_one_answer, asked, codes

LOGS = {
    "plain": "arrival,wait,handle_time,outcome\n2026-04-14 09:01:00,40,,abandoned\n2026-04-14 09:00:05,12,250,answered",
    "amazon": "EnqueueTimestamp,DequeueTimestamp,ConnectedToAgentTimestamp,AgentInteractionDuration,CustomerHoldDuration,AfterContactWorkDuration\n"
    "2026-04-14T09:00:05Z,2026-04-14T09:00:17Z,2026-04-14T09:00:17Z,200,20,30\n2026-04-14T09:01:00Z,2026-04-14T09:01:40Z,null,,,",
    "five9": "TIMESTAMP,CALL TYPE,QUEUE WAIT TIME,TALK TIME,HOLD TIME,AFTER CALL WORK TIME,ABANDONED\n"
    '"Tue, 14 Apr 2026 09:00:05",Inbound,00:00:12,00:03:40,00:00:20,00:00:30,0\n"Tue, 14 Apr 2026 09:01:00",Inbound,00:00:40,,,,1\n'
    '"Tue, 14 Apr 2026 09:02:00",Outbound,00:00:00,00:01:00,,,0',
    "zendesk": "created_at,wait_time,talk_time,hold_time,wrap_up_time,completion_status\n2026-04-14T09:00:05Z,12,200,20,30,completed\n"
    "2026-04-14T09:01:00Z,40,0,0,0,abandoned_in_queue\n2026-04-14T09:02:00Z,3,0,0,0,abandoned_in_ivr",
    "own words": "Date;Time;Wait;Handle Time;Result\n14.04.2026;9:00:05;0:12;4:10;Agent hangup\n14.04.2026;9:01:00;0:40;;Not connected",
}

# The same two calls, as other systems and other languages would give them.
LOGS |= {
    "spanish": "Fecha;Hora de inicio;Tiempo de espera (seg);Duración de la conversación;Estado\n14/04/2026;09:00:05;12;00:04:10;Atendida\n14/04/2026;09:01:00;40;00:00:00;No contestada",
    "portuguese": "Data/Hora,Tipo,Espera,Tempo de Atendimento,Situação\n14/04/2026 09:00:05,Recebida,00:00:12,00:04:10,Atendida\n14/04/2026 09:01:00,Recebida,00:00:40,,Perdida\n14/04/2026 09:02:00,Realizada,00:00:00,00:01:00,Atendida",
    "french": "Date d'appel;Heure d'arrivée;Temps d'attente;Durée de traitement;Résultat\n14/04/2026;09:00:05;12;250;Répondu\n14/04/2026;09:01:00;40;;Abandonné",
    "german": "Zeitstempel;Wartezeit;Gesprächsdauer;Nachbearbeitungszeit;Ergebnis\n14.04.2026 09:00:05;12;220;30;angenommen\n14.04.2026 09:01:00;40;0;0;nicht angenommen",
    "italian": "Data e ora;Attesa;Durata conversazione;Esito\n14/04/2026 09:00:05;12;250;Risposta\n14/04/2026 09:01:00;40;0;Abbandonata",
    "dutch": "Datum;Starttijd;Wachttijd;Gespreksduur;Beantwoord\n14-04-2026;09:00:05;12;250;ja\n14-04-2026;09:01:00;40;0;nee",
    "prefixes and a line break": 'cdr_call_start_ts,"Queue wait\n(secs)",cdrTalkTimeSecs,isAbandonedFlag\n2026-04-14 09:00:05,12,250,False\n2026-04-14 09:01:00,40,0,True',
    "unknown headings": "Kdy,Wait,Handle time,Jak\n2026-04-14 09:00:05,12,250,Answered\n2026-04-14 09:01:00,40,,Missed",
    "clock times": "id,date,call_started,call_answered,call_ended\n1,2026-04-14,9:00:05 AM,9:00:17 AM,9:04:27 AM\n2,2026-04-14,9:01:00 AM,,9:01:40 AM",
    "a duration that includes the wait": "Start,Wait,Duration,Status\n2026-04-14 09:00:05,12,262,answered\n2026-04-14 09:01:00,40,40,abandoned",
    "a duration that does not": "Start,Wait,Duration,Abandoned\n2026-04-14 09:00:05,12,250,0\n2026-04-14 09:01:00,40,180,1",
    "a speed of answer only": "STARTTIME,ENDTIME,ANSWER_SPEED_SECS,TALK_TIME_SECS,WRAP_TIME_SECS,ANSWERED,ABANDONED\n2026-04-14 09:00:05,2026-04-14 09:03:57,12,220,30,1,0\n2026-04-14 09:01:00,2026-04-14 09:01:40,0,0,0,0,1\n2026-04-14 09:02:00,2026-04-14 09:02:09,0,0,0,0,0",
    "asterisk": '"","555","600","ext-queues","555","SIP/a-1","SIP/b-2","Queue","600","2026-04-14 09:00:05","2026-04-14 09:00:17","2026-04-14 09:04:27",262,250,"ANSWERED","DOCUMENTATION","1.1",""\n'
    '"","556","600","ext-queues","556","SIP/a-3","","Queue","600","2026-04-14 09:01:00",,"2026-04-14 09:01:40",40,0,"NO ANSWER","DOCUMENTATION","1.2",""\n'
    '"","557","600","ext-queues","557","SIP/a-4","","Queue","600","2026-04-14 09:02:00",,"2026-04-14 09:02:00",0,0,"BUSY","DOCUMENTATION","1.3",""',
    "asterisk's database": "calldate,src,dst,duration,billsec,disposition\n2026-04-14 09:00:05,555,600,262,250,ANSWERED\n2026-04-14 09:01:00,556,600,40,0,NO ANSWER",
    "timestamps without headings": "2026-04-14 09:00:05,2026-04-14 09:00:17,2026-04-14 09:04:27\n2026-04-14 09:01:00,,2026-04-14 09:01:40",
    "local and UTC times": "datetime (utc),call start time,waiting time,time to answer,duration (in call),in-call duration,answered\n2026-04-13 23:00:05,2026-04-14 09:00:05,12,3,250,04:10,Yes\n2026-04-13 23:01:00,2026-04-14 09:01:00,40,,0,00:00,No",
    "a table's prefix": "inicio,QC_ANSWERED,QC_WAIT,QC_AGENT_DURATION,QC_CALL_DURATION\n2026-04-14 09:00:05,yes,12,250,262\n2026-04-14 09:01:00,no,40,0,40",
    "talk that includes hold": "TIMESTAMP,SPEED OF ANSWER,QUEUE WAIT TIME,TALK TIME,HOLD TIME,TALK TIME LESS HOLD,ABANDONED\n2026-04-14 09:00:05,12,12,250,30,220,0\n2026-04-14 09:01:00,,40,,,,1",
    "an empty flag": "time_start,time_answered,time_end,missed_calls\n2026-04-14 09:00:05,2026-04-14 09:00:17,2026-04-14 09:04:27,\n2026-04-14 09:01:00,,2026-04-14 09:01:40,",
    "a call and its parts": "From,Start,Wait,Result,Duration\n555 111 2200,2026-04-14 09:00:05,12,Accepted,250\n555 111 2200,2026-04-14 09:00:05,0,Accepted,240\n555 111 2201,2026-04-14 09:01:00,40,Missed,0",
    "asterisk's database without headings": "2026-04-14 09:00:05,A,555,600,q,SIP/a,,Queue,600,262,250,ANSWERED,3\n2026-04-14 09:01:00,B,556,600,q,SIP/b,,Queue,600,40,0,NO ANSWER,3",
    "unix times": "created,wait,talk,missed\n1776157205,12,250,n\n1776157260,40,0,y",
    "a flag for direction": "start,is_outbound,wait,handle_time\n2026-04-14 09:00:05,0,12,250\n2026-04-14 09:01:00,0,40,\n2026-04-14 09:02:00,1,0,70",
    "continued legs": "Call Time,Caller ID,Status,Ringing,Talking\n2026-04-14 09:00:05,555,unanswered,0:00:08,0:00:00\n,555,answered,0:00:04,0:01:00\n,555,answered,0:00:09,0:03:10\n2026-04-14 09:01:00,556,unanswered,0:00:40,0:00:00",
    "numbered legs": "Call ID,Start,Wait,Talk,Result\nA,2026-04-14 09:01:20,3,190,answered\nA,2026-04-14 09:00:05,12,60,answered\nB,2026-04-14 09:01:00,20,0,no answer\nB,2026-04-14 09:01:20,20,0,no answer\nA,2026-04-14 09:00:05,12,60,answered",
}


def read(text, **options):
    return bh.read_calls(text.encode(), bh.FileOptions(**options))


def roles(found):
    return {column.heading: column.role for column in found.reading.columns}


def reasons(log):
    return {aside.reason: aside.count for aside in log.set_aside}


@pytest.mark.parametrize("shape", LOGS)
def test_every_shape_gives_the_same_calls(shape):
    log = (
        after_one_answer(read, LOGS[shape]) if shape.startswith("timestamps") else read(LOGS[shape])
    )
    assert list(log.arrival % 86400) == [9 * 3600 + 5, 9 * 3600 + 60]
    assert list(log.wait) == [12, 40]
    assert log.handle == pytest.approx([250, np.nan], nan_ok=True)


def test_rows_that_are_not_calls_are_set_aside_by_reason():
    odd = [
        "2026-04-14 09:03:00,0,0,answered",
        "2026-04-14 09:04:00,0,86000,answered",
        "2026-04-14 09:61:00,0,60,answered",
    ]
    log = bh.read_calls(
        "\n".join([LOGS["plain"], *odd, "2026-04-14 09:05:00,1,90,answered"]).encode()
    )
    assert sorted(row for aside in log.set_aside for row in aside.first_rows) == [4, 5, 6]
    assert len(log.arrival) == 3


def test_zeros_for_what_did_not_happen_and_six_digit_dates():
    log = read(
        """date vru_entry vru_exit q_start q_exit q_time outcome ser_start ser_exit ser_time server
        990214 9:00:00 9:00:05 9:00:05 9:00:17 12 AGENT 9:00:17 9:04:27 250 DANA
        990214 9:05:00 9:05:07 0:00:00 0:00:00 0 AGENT 9:05:07 9:06:07 60 OMER
        990214 9:07:00 9:07:09 0:00:00 0:00:00 0 HANG 0:00:00 0:00:00 0 NO_SERVER
        990214 9:08:00 9:08:06 9:08:06 9:08:46 40 HANG 0:00:00 0:00:00 0 NO_SERVER
        990214 9:09:00 9:09:06 9:09:06 9:09:16 10 PHANTOM 0:00:00 0:00:00 0 NO_SERVER"""
    )
    opening = dt.datetime(1999, 2, 14, 9, tzinfo=dt.UTC).timestamp()
    assert list(log.arrival - opening) == [5, 307, 486]
    assert reasons(log) == {"hung up before reaching the queue": 1, "phantom call": 1}


def test_a_call_across_midnight():
    log = read("date,start time,answer time,end time\n2026-04-14,23:59:50,00:00:02,00:04:12")
    assert (log.wait[0], log.handle[0]) == (12, 250)


def test_a_number_used_again_later_is_another_call():
    log = read("call_id,start,talk\n7,2026-04-14 09:00:05,60\n7,2026-04-14 11:00:05,90")
    assert list(log.handle) == [60, 90]


def test_a_row_without_a_time_is_not_joined_to_another_callers():
    log = read("start,caller,talk\n2026-04-14 09:00:05,555,60\n,556,90")
    assert (list(log.handle), reasons(log)) == ([60], {"no arrival time": 1})


def test_the_reading_gives_every_column_its_role_or_none():
    log = read("Ref no,Begin,Rep,Topic,Talk\n4-1,2026-04-14 09:00:05,Ann,Bills,250")
    found = [(column.heading, column.role, column.sample) for column in log.reading.columns]
    assert found == [
        ("Ref no", None, "4-1"),
        ("Begin", "start", "2026-04-14 09:00:05"),
        ("Rep", "agent", "Ann"),
        ("Topic", None, "Bills"),
        ("Talk", "talk", "250"),
    ]


def test_any_word_can_be_explained():
    text = "start,talk,Tulos,Suunta\n" + "\n".join(
        f"2026-04-14 09:0{n}:05,60,{words}"
        for n, words in enumerate(["hyvä,sisään", "huono,sisään", "hyvä,ulos", "testi,sisään"])
    )
    values = {"answered": ["Hyvä"], "abandoned": ["huono"], "outbound": ["ulos"]}
    log = read(text, values=values | {"ignored": ["testi", "muu"], "inbound": ["sisään"]})
    assert list(log.answered) == [True, False]
    assert reasons(log) == {"outbound": 1, "has a value that was to be ignored": 1}
    assert "value_unmatched" in codes(log)


TWO = "2026-04-14 09:00:05,60,{}\n2026-04-14 09:01:05,90,{}\n"


@pytest.mark.parametrize(
    ("heading", "cells", "named", "first_words"),
    [
        ("direction", ("inbound", "sideways"), "'sideways'", {"2 calls", "1 call"}),
        ("outcome", ("answered", "evaporated"), "'evaporated'", {"2 calls", "1 call"}),
        ("Call type", ("sisään", "ulos"), "'Call type'", {"2 calls", "1 call"}),
        ("Kanava", ("voice", "chat"), "'chat'", {"2 calls", "1 call"}),
        ("Abandoned at step", ("first", "second"), "'Abandoned at step'", {"2 calls", "1 call"}),
        ("Wrap-up time after transfer", (30, 45), "'Wrap-up time after transfer'", {"2 calls"}),
    ],
)
def test_what_is_not_understood_is_asked_about(heading, cells, named, first_words):
    question = asked(read, f"start,talk,{heading}\n" + TWO.format(*cells))
    assert named in question.text
    assert {each.summary.partition(",")[0] for each in question.choices} == first_words


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("start,talk,direction\n" + TWO.format("A", "B"), {}, "words 'A', 'B' in column 'direction'"),
        ("start,talk,status\n" + TWO.format("open", "open"), {}, "word 'open' in column 'status'"),
        ("start,u,v\n" + TWO.format(1, 2), {}, "columns 'u', 'v' shows how long"),
        ("start,topic\n2026-04-14 09:00:05,Bills", {}, "recognised as handle_time.*'start', 'topic'"),
        ("start,talk,y\n" + TWO.format(1, 2), {"columns": {"wait": "Yy"}}, "'Yy', given for wait, matches no column"),
        ("start,talk\n2026-04-14 09:00:05,13:02:11", {}, "How long is row 2, column 'talk'"),
        ("start,calls,aht\n2026-04-14 09:00,75,190", {}, "a row for each interval"),
        ("start,Dauer\n2026-04-14 09:00:05,0:04", {}, "duration_unit to hours"),
        ("date,talk\n2026-04-14,200", {}, "no times of day"),
        ("start,talk\n" + TWO.format("", ""), {"values": {"lost": ["x"]}}, "not a meaning"),
        ("Arrived here,Arrived there,talk\n2026-04-14 09:00:05,2026-04-14 11:00:00,60", {}, "start in 'Arrived here' or"),
    ],
)  # fmt: skip
def test_a_refusal_says_what_is_wrong(text, options, message):
    with pytest.raises(bh.InputError, match=message):
        read(text, **options)


def test_a_refusal_leads_with_the_commonest_cause_and_shows_the_reading():
    rows = ["2026-04-14 09:00:05,answered,6O"] + ["2026-04-14 09:01:05,answered,0"] * 3
    with pytest.raises(bh.FileError, match=r"calls\. Set aside rows 3, 4, 5: answered with") as no:
        read("\n".join(["start,outcome,talk", *rows]))
    assert roles(no.value) == {"start": "start", "outcome": "outcome", "talk": "talk"}


def minutes(headings, cells, count=60):
    rows = (f"2026-04-14 {9 + n // 60:02}:{n % 60:02}:05,{cells(n)}" for n in range(count))
    return "\n".join([f"start,{headings}", *rows])


def test_a_log_that_loses_over_one_row_in_twenty_to_bad_cells_is_refused():
    assert codes(read(minutes("talk", lambda n: "6O" if n < 3 else 60))) == {"rows_set_aside"}
    with pytest.raises(bh.FileError, match="too many of its rows"):
        read(minutes("talk", lambda n: "6O" if n < 4 else 60))


def test_a_whole_duration_or_a_phone_number_is_never_offered_as_wrap_up():
    log = read(minutes("wait,talk,Kesto,Puhelin", lambda n: f"5,0:01:{n:02},0:02:{n:02},555{n:04}"))
    assert (log.handle[0], log.warnings) == (60, ())


def test_a_duration_that_is_never_shorter_than_long_waits_may_include_them():
    question = asked(read, minutes("wait,duration", lambda n: f"{n * 7 % 300},{n * 7 % 300 + 90}"))
    assert "AHT 1:30" in question.choices[0].summary


@pytest.mark.parametrize("word", ["Timeout", "Overflow", "Voicemail"])
def test_callers_who_time_out_were_offered_and_did_not_hang_up(word):
    log = read(
        minutes("wait,talk,outcome", lambda n: "9,200,answered" if n % 3 else f"90,0,{word}", 90)
    )
    assert (len(log.arrival), log.abandoned.sum(), log.timeout) == (90, 0, 90)
    assert bh.fit(log).diagnostics.timed_out == 30


def test_a_menu_a_mailbox_and_the_queue_are_no_agents():
    log = read(
        """Call Time,Caller ID,Destination,Status,Ringing,Talking
        2026-04-14 09:00:05,5550001,IVR (802),answered,0:00:00,0:00:20
        ,5550001,Q Help (800),answered,0:00:00,0:00:10
        ,5550001,Ann (101),answered,0:00:02,0:04:10
        2026-04-14 09:01:00,5550002,IVR (802),answered,0:00:00,0:00:09
        2026-04-14 09:02:00,5550003,Q Help (800),unanswered,0:00:00,0:00:40
        2026-04-14 09:03:00,Ann (101),5550003,answered,0:00:05,0:01:00"""
    )
    assert (list(log.wait), log.handle[0]) == ([12, 40], 250)


def test_a_pbx_that_answers_before_it_queues_needs_its_queue_log():
    text = minutes(
        "dcontext,lastapp,duration,billsec,disposition", lambda n: "ext-queues,Queue,99,99,ANSWERED"
    )
    with pytest.raises(bh.FileError, match="queue_log"):
        read(text.replace("start", "calldate"))


@pytest.mark.parametrize("heading", ["Duration", "CallDuration", "Call length (s)"])
def test_a_bare_duration_beside_a_wait_is_the_talk_time(heading):
    text = f"Start,{heading},Wait\n2026-04-14 09:00:07,200,30\n2026-04-14 09:02:41,100,5\n"
    assert bh.read_calls(text.encode()).handle.tolist() == [200, 100]
