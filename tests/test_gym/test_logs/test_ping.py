import pytest

from aoi_gym import AoIError

pytestmark = pytest.mark.filterwarnings("error")

OUTPUTS = {
    "linux": """$ ping -c 7 node
PING node (192.0.2.1) 56(84) bytes of data.
64 bytes from node (192.0.2.1): icmp_seq=2 ttl=64 time=3.1 ms
64 bytes from node (192.0.2.1): icmp_seq=2 ttl=64 time=3.4 ms (DUP!)
64 bytes from node (192.0.2.1): icmp_seq=3 ttl=64 time=3.1 ms
From 192.0.2.9 icmp_seq=4 Destination Host Unreachable
64 bytes from node (192.0.2.1): icmp_seq=5 ttl=64 time=3.1 ms
64 bytes from node (192.0.2.1): icmp_seq=6 ttl=64 time=3.1 ms (BAD CHECKSUM!)

--- node ping statistics ---
7 packets transmitted, 3 received, +1 duplicates, +1 errors, 57.1429% packet loss, time 6008ms
rtt min/avg/max/mdev = 3.1/3.2/3.4/0.1 ms
""",
    "linux -D -O, killed": """PING fe80::1(fe80::1) from fe80::7 wlan0: 56 data bytes
[1700000001.0] no answer yet for icmp_seq=1
[1700000002.0] no answer yet for icmp_seq=2
[1700000002.1] 64 bytes from 2001:db8::1: icmp_seq=3 ttl=64 time=100 ms
[1700000002.2] 64 bytes from 2001:db8::1: icmp_seq=2 ttl=64 time=1200 ms
[1700000004.1] 64 bytes from 2001:db8::1: icmp_seq=5 ttl=64 time=100 ms
[1700000007.0] no answer yet for icmp_seq=7
""",
    "busybox": """PING 192.0.2.1 (192.0.2.1): 56 data bytes
64 bytes from 192.0.2.1: seq=1 ttl=64 time=0.310 ms
64 bytes from 192.0.2.1: seq=2 ttl=64 time=0.310 ms
64 bytes from 192.0.2.1: seq=4 ttl=64 time=0.310 ms

--- 192.0.2.1 ping statistics ---
7 packets transmitted, 3 packets received, 57% packet loss
""",
    "macos": """PING node (192.0.2.1): 56 data bytes
Request timeout for icmp_seq 0
Request timeout for icmp_seq 1
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=1003.112 ms
64 bytes from 192.0.2.1: icmp_seq=2 ttl=64 time=3.112 ms
92 bytes from 192.0.2.9: Destination Host Unreachable
Vr HL TOS  Len   ID Flg  off TTL Pro  cks      Src      Dst
 4  5  00 5400 1c2d   0 0000  3f  01 aaaa 192.0.2.7  192.0.2.1

Request timeout for icmp_seq 3
64 bytes from 192.0.2.1: icmp_seq=4 ttl=64 time=3.112 ms
ping: sendto: No route to host
Request timeout for icmp_seq 5
^C
--- node ping statistics ---
7 packets transmitted, 3 packets received, 57.1% packet loss
""",
    "german": """PING node (192.0.2.1) 56(84) Bytes an Daten.
64 Bytes von node (192.0.2.1): icmp_seq=2 ttl=64 Zeit=3.1 ms
64 Bytes von node (192.0.2.1): icmp_seq=3 ttl=64 Zeit=3.1 ms (ANDERE ADRESSE!)
Von 192.0.2.9 icmp_seq=4 Fragmentierung nötig (mtu = 1400)
64 Bytes von node (192.0.2.1): icmp_seq=5 ttl=64 Zeit=3.1 ms

--- node ping-Statistik ---
7 Pakete übertragen, 3 empfangen, +1 Fehler, 57,1429% Paketverlust, Zeit 6008ms
""",
    "french, from an interface": """PING ::1(::1) de fe80::7 wlan0: 56 octets de données
64 octets de ::1\u202f: icmp_seq=2 ttl=64 temps=3,1 ms
64 octets de ::1\u202f: icmp_seq=3 ttl=64 temps=3,1 ms
64 octets de ::1\u202f: icmp_seq=5 ttl=64 temps=3,1 ms

--- statistiques ping ::1 ---
7 paquets transmis, 3 reçus, 57,1429 % paquets perdus, temps 6008 ms
rtt min/moy/max/mdev = 3,100/3,100/3,100/0,000 ms
""",
    "chinese": """PING node (192.0.2.1) 56(84) 字节的数据。
64 字节，来自 192.0.2.1: icmp_seq=2 ttl=64 时间=3.1 毫秒
64 字节，来自 192.0.2.1: icmp_seq=2 ttl=64 时间=3.4 毫秒 (重复!)
64 字节，来自 192.0.2.1: icmp_seq=3 ttl=64 时间=3.1 毫秒
来自 192.0.2.9 icmp_seq=4 参数问题：指针=3
64 字节，来自 192.0.2.1: icmp_seq=5 ttl=64 时间=3.1 毫秒
64 字节，来自 192.0.2.1: icmp_seq=6 ttl=64 时间=3.1 毫秒 (CHECKSUM 错误)

--- node ping 统计 ---
已发送 7 个包， 已接收 3 个包, +1 重复, +1 损坏, 57.1429% 包丢失, 耗时 6008 毫秒
""",
    "japanese": """PING node (192.0.2.1) 56(84) バイトのデータ
icmp_seq=1 が未応答です
64 バイト応答 送信元 192.0.2.1: icmp_seq=2 ttl=64 時間=3.1ミリ秒
64 バイト応答 送信元 192.0.2.1: icmp_seq=3 ttl=64 時間=3.1ミリ秒 (チェックサム異常!)
64 バイト応答 送信元 192.0.2.1: icmp_seq=3 ttl=64 時間=3.2ミリ秒
64 バイト応答 送信元 192.0.2.1: icmp_seq=5 ttl=64 (切り詰められました)

--- node ping 統計 ---
送信パケット数 7, 受信パケット数 3, パケット損失 57.1429%, 時間 6008ミリ秒
""",
    "turkish, with no first line": """64 bayt, 192.0.2.1'den: icmp_seq=2 ttl=64 zaman=3.1 ms
64 bayt, 192.0.2.1'den: icmp_seq=3 ttl=64 zaman=3.1 ms
64 bayt, 192.0.2.1'den: icmp_seq=5 ttl=64 zaman=3.1 ms

--- node ping istatistikleri ---
7 paket iletildi, 3 alındı, %57.1429 paket kaybı, zaman 6008ms
""",
    "bsd, from an address": """PING 192.0.2.1 (192.0.2.1) from 192.0.2.7: 56 data bytes
64 bytes from 192.0.2.1: icmp_seq=1 ttl=64 time=0.310 ms
64 bytes from 192.0.2.1: icmp_seq=2 ttl=64 time=0.310 ms
64 bytes from 192.0.2.1: icmp_seq=4 ttl=64 time=0.310 ms
7 packets transmitted, 3 packets received, 57.1% packet loss
""",
    "bsd ping6": """PING6(56=40+8+8 bytes) 2001:db8::7 --> 2001:db8::1
16 bytes from 2001:db8::1, icmp_seq=1 hlim=64 time=0.310 ms
16 bytes from 2001:db8::1, icmp_seq=2 hlim=64 time=0.310 ms
16 bytes from 2001:db8::1, icmp_seq=2 hlim=64 time=0.390 ms(DUP!)
16 bytes from 2001:db8::1, icmp_seq=4 hlim=64 time=0.310 ms

--- 2001:db8::1 ping6 statistics ---
7 packets transmitted, 3 packets received, +1 duplicates, 57.1% packet loss
""",
}


def replies(numbers):
    return "".join(f"64 bytes from x: icmp_seq={n % 2**16} ttl=64 time=1 ms\n" for n in numbers)


def run(numbers, sent, host="x"):
    summary = f"{sent} packets transmitted, {len(numbers)} received, 0% packet loss\n"
    return f"PING {host} (192.0.2.1) 56(84) bytes of data.\n{replies(numbers)}{summary}"


@pytest.mark.parametrize("system", OUTPUTS)
def test_every_request_is_a_slot_from_the_first_to_the_last(read, system):
    assert read(OUTPUTS[system]) == "0110100"
    stamped = "".join(f"Jan 05 12:00:01 {line}\n" for line in OUTPUTS[system].splitlines())
    assert read(stamped) == "0110100"


@pytest.mark.parametrize(("system", "code_page"), [("german", "latin-1"), ("japanese", "euc-jp")])
def test_a_code_page_changes_nothing(read, system, code_page):
    assert read(OUTPUTS[system].encode(code_page)) == "0110100"


def test_a_reply_that_stands_twice_counts_once(read):
    assert read(replies([1, 3, 3, 4])) == "1011"
    assert read(run([1, 3], 4).replace(replies([1]), replies([1, 1]))) == "1010"


def test_other_text_with_two_numbers_is_no_summary(read):
    notes = "Jan 5, 2024\nup 9 days, 2 users\n"
    between = "battery 45 min, 0 errors, 80%\n"
    assert read(run([1, 3], 4).replace(replies([1]), replies([1]) + notes) + between) == "1010"


def test_a_run_of_which_only_the_summary_is_left_lost_everything(read):
    lost = "3 Pakete übertragen, 0 empfangen, 100% Paketverlust\n"
    assert read(run([1], 1) + lost + run([1], 1)) == "10001"


def test_a_summary_that_cannot_be_read_gets_a_warning(read):
    with pytest.warns(UserWarning, match="no counts .* below line 3"):
        assert read(replies([1, 3]) + "--- x ping statistics ---\n9 packets tra") == "101"


def test_a_remark_that_no_summary_explains_gets_a_warning(read):
    def with_remark(remark):
        return replies([1, 2]).rstrip() + f" ({remark}!)\n" + replies([3])

    assert read(with_remark("BAD CHECKSUM")) == "101"
    with pytest.warns(UserWarning, match="with a remark, as in line 2"):
        assert read(with_remark("FALSCHE PRÜFSUMME")) == "111"


def test_long_outages_and_wraps_need_no_option(read):
    heard = [1, 2, 50_000, 65_535, 65_537, 70_000]
    trace = read(run(heard, 70_005))
    assert len(trace) == 70_005
    assert [at + 1 for at, digit in enumerate(trace) if digit == "1"] == heard


def test_runs_are_joined_and_hosts_are_links(read, links):
    assert read(run([1, 3], 4) + run([2], 2)) == "101001"
    two = run([1, 3], 4, "a") + run([2], 2, "b")
    assert links(two, "host") == {"a": "1010", "b": "01"}
    with pytest.raises(AoIError, match="several links, as 'host'"):
        read(two)


def test_a_piece_of_the_output_is_read_as_far_as_it_shows(read):
    assert read(replies([41, 40, 43])) == "1101"
    assert read(run([2, 3], 4).partition("\n")[2]) == "0110"
    with pytest.warns(UserWarning, match="counts 3 replies to ping, but 2 are shown"):
        assert read(run([1, 2, 4], 5).replace(replies([2]), "")) == "10010"


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (replies([1, 2, 3, 1, 2]), "line 4 seems to be from another run"),
        (replies([1, 1, 1]), "line 2 seems to be from another run"),
        (replies([9000, 9001, 1]), "line 3 seems to be from another run"),
        (run([1], 3).replace(replies([1]), ""), "without -q"),
        (run([], 3), "delivers in 0 of its 3 slots"),
        (run([1], 10**12), "limit of 10,000,000 slots"),
    ],
)
def test_output_that_hides_its_slots_is_refused(read, output, message):
    with pytest.raises(AoIError, match=message):
        read(output)


def test_a_table_that_quotes_ping_is_a_table(read):
    assert read(f"seq,text\n4,{replies([1])}6,{replies([2])}") == "101"


def test_a_call_that_sent_nothing_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 4, ping failed before it sent"):
        assert read(run([1], 1) + "ping: connect: Network is unreachable\n" + run([1], 1)) == "11"


def test_a_pattern_that_also_matches_timeouts_gets_a_warning(read):
    with pytest.warns(UserWarning, match="line 2, 'Request timeout.*is a delivery"):
        read(replies([1]) + "Request timeout for icmp_seq 2\n", pattern=r"seq.(\d+)")
