"""The record of the air, by which other tests judge the firmware."""

from sunmote.wire import frames
from tests.board.rig import guide


def test_a_reply_that_the_mote_missed_is_told_from_one_that_it_took(rig, monkeypatch):
    sink, pico = rig.sink(), rig.pico("hedge")
    rig.join(sink, pico)
    guide.describe_site(rig, sink, slot_s=15)
    guide.add_mote(rig, pico)
    guide.run_gateway(rig)
    rig.run_until(lambda: rig.readings("hedge"), within_s=300, every_s=15)
    began_s, hear, missed = rig.now_s, pico.modem.hear, []

    def miss_one_reply(packet):
        """And its echo."""
        sent = rig.air.sent[-1]
        if sent.frame.kind == frames.REPLY and (not missed or sent.at_s < missed[0].at_s + 1):
            missed.append(sent)
            return False
        return hear(packet)

    monkeypatch.setattr(pico.modem, "hear", miss_one_reply)
    rig.run(5 * 15)
    own = [each for each in rig.air.bursts() if each.sender == "hedge" and each.at_s > began_s]
    first, *others, last = own
    assert (first.reply, first.reply.was_heard, first.reply_was_taken) == (missed[-1], False, False)
    assert any(each.reply_was_taken for each in others)
    assert all(each.reply.was_heard for each in others if each.reply_was_taken)
    assert last.reply_was_taken is None
    assert all(len(each.sent) == each.sent[0].frame.number + 1 for each in own)
