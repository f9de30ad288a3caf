from typing import NamedTuple

import pytest

from aoi_gym import AoIError

pytestmark = pytest.mark.filterwarnings("error")


class Wording(NamedTuple):
    code_page: str
    start: str
    reply: str
    timeout: str
    unreachable: str
    statistics: str


LANGUAGES = {
    "english": Wording(
        "cp437",
        "Pinging node [192.0.2.1] with 32 bytes of data:",
        "Reply from 192.0.2.1: bytes=32 time<1ms TTL=63",
        "Request timed out.",
        "Reply from 192.0.2.9: TTL expired in transit.",
        "Ping statistics for 192.0.2.1:\n"
        "    Packets: Sent = {}, Received = {}, Lost = {} (9% loss),\n"
        "Approximate round trip times in milli-seconds:\n"
        "    Minimum = 0ms, Maximum = 0ms, Average = 0ms",
    ),
    "german, over IPv6": Wording(
        "cp850",
        "Ping wird ausgeführt für node [2001:db8::1] von 2001:db8::7 mit 32 Bytes Daten:",
        "Antwort von 2001:db8::1: Zeit=11ms ",
        "Zeitüberschreitung der Anforderung.",
        "Zielhost nicht erreichbar.",
        "Ping-Statistik für 2001:db8::1:\n"
        "    Pakete: Gesendet = {}, Empfangen = {}, Verloren = {}\n"
        "    (9% Verlust),\nCa. Zeitangaben in Millisek.:",
    ),
    "french": Wording(
        "cp850",
        "Envoi d'une requête 'Ping'  192.0.2.1 avec 32 octets de données\xa0:",
        "Réponse de 192.0.2.1\xa0: octets=32 temps=22 ms TTL=63",
        "PING\xa0: échec de la transmission. Défaillance générale.",
        "Réponse de 192.0.2.9\xa0: Impossible de joindre l'hôte de destination.",
        "Statistiques Ping pour 192.0.2.1:\n"
        "    Paquets\xa0: envoyés = {}, reçus = {}, perdus = {} (perte 9%),",
    ),
    "spanish": Wording(
        "cp850",
        "Haciendo ping a 192.0.2.1 con 32 bytes de datos:",
        "Respuesta desde 192.0.2.1: bytes=32 tiempo<1m TTL=63",
        "Tiempo de espera agotado para esta solicitud.",
        "Respuesta desde 192.0.2.9: Host de destino inaccesible.",
        "Estadísticas de ping para 192.0.2.1:\n"
        "    Paquetes: enviados = {}, recibidos = {}, perdidos = {}\n    (9% perdidos),",
    ),
    "russian": Wording(
        "cp866",
        "Обмен пакетами с 192.0.2.1 по с 32 байтами данных:",
        "Ответ от 192.0.2.1: число байт=32 время=37мс TTL=63",
        "Превышен интервал ожидания для запроса.",
        "Ответ от 192.0.2.9: Заданный узел недоступен.",
        "Статистика Ping для 192.0.2.1:\n"
        "    Пакетов: отправлено = {}, получено = {}, потеряно = {}\n    (9% потерь)",
    ),
    "chinese": Wording(
        "gbk",
        "正在 Ping node [192.0.2.1] 具有 32 字节的数据:",
        "来自 192.0.2.1 的回复: 字节=32 时间=7ms TTL=63",
        "请求超时。",
        "来自 192.0.2.9 的回复: 无法访问目标主机。",
        "192.0.2.1 的 Ping 统计信息:\n    数据包: 已发送 = {}，已接收 = {}，丢失 = {} (9% 丢失)，",
    ),
    "japanese": Wording(
        "cp932",
        "node [192.0.2.1]に ping を送信しています 32 バイトのデータ:",
        "192.0.2.1 からの応答: バイト数 =32 時間 =7ms TTL=63",
        "要求がタイムアウトしました。",
        "192.0.2.9 からの応答: 宛先ホストに到達できません。",
        "192.0.2.1 の ping 統計:\n    パケット数: 送信 = {}、受信 = {}、損失 = {} (9% の損失)、",
    ),
}


def run(requests, language="english"):
    """Write a run, where 1 is a reply, 0 a timeout, and u an error that counts as received."""
    words = LANGUAGES[language]
    lines = [{"1": words.reply, "0": words.timeout, "u": words.unreachable}[r] for r in requests]
    lost = requests.count("0")
    statistics = words.statistics.format(len(requests), len(requests) - lost, lost)
    return "\n".join(["", words.start, *lines, "", statistics, ""])


def without_summary(output):
    return output.partition("\nPing statistics")[0]


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_line_of_a_run_is_a_slot_in_any_language_and_encoding(read, language):
    output = run("011u100", language).replace("\n", "\r\n")
    for encoding in ("utf-8", "utf-16", LANGUAGES[language].code_page):
        assert read(output.encode(encoding)) == "0110100"


@pytest.mark.parametrize(
    "stamp", ["1/5/2024 9:00:01 PM - ", "2024-01-05T21:00:01Z ", "Jan 05 21:00:01 ", "[17.5] "]
)
def test_a_time_before_each_line_makes_no_empty_line_a_loss(read, stamp):
    lines = (run("01u") + run("10", "german, over IPv6")).splitlines()
    assert read("".join(f"{stamp}{line}\n" for line in lines)) == "01010"


def test_a_log_may_begin_with_a_long_outage(read):
    assert read(run("0" * 50 + "1")) == "0" * 50 + "1"


def test_runs_are_joined_and_hosts_are_links(read, links):
    assert read(f"C:\\>ping node{run('10')}\nC:\\>ping node{run('01')}C:\\>") == "1001"
    assert links(run("10") + run("01", "spanish"), "host") == {"node": "10", "192.0.2.1": "01"}


@pytest.mark.parametrize(
    ("output", "slots"),
    [
        (without_summary(run("0100")), "0100"),
        (without_summary(run("010")) + run("10"), "01010"),
        (run("0110").partition("timed out.\n")[2], "110"),
    ],
)
def test_a_run_that_no_summary_confirms_gets_a_warning(read, output, slots):
    with pytest.warns(UserWarning, match="no summary confirms the run"):
        assert read(output) == slots


def test_a_call_that_sent_nothing_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 9, ping failed before it sent"):
        assert read(run("1") + "Ping request could not find host node.\n" + run("1")) == "11"


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (run("101").replace("Request timed out.\n", ""), "counts 3 requests .* has 2 lines"),
        (run("101").replace("out.\n", "out.\nmoved it\n"), "counts 3 requests .* has 4 lines"),
        (run("10") + "Control-Break\n" + LANGUAGES["english"].reply, "Ctrl\\+Break"),
        (run("0u0"), "delivers in 0 of its 3 slots"),
    ],
)
def test_output_that_hides_its_slots_is_refused(read, output, message):
    with pytest.raises(AoIError, match=message):
        read(output)


def test_a_table_that_resembles_ping_is_a_table(read):
    reply = LANGUAGES["english"].reply
    assert read(f"Packets of 192.0.2.1 in 3 days:\nseq,text\n4,{reply}\n6,{reply}\n") == "101"
    assert read("4 fe80::1: rtt=3ms\n6 fe80::1: rtt=4ms\n", counter=1) == "101"
