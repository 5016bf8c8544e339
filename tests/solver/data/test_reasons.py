import json
import pickle

from solver.data.reasons import Reason


def test_a_reason_is_its_text_wherever_it_goes():
    for reason, text in [(Reason.NO_STAR, "no star above the noise"), (Reason.lacking("colour"), "has no colour")]:
        assert isinstance(reason, Reason) and f"{reason}" == text and {text: 1}[reason] == 1
        assert repr(reason) == repr(text) and json.dumps(reason) == f'"{text}"'
        assert pickle.loads(pickle.dumps(reason)) == reason
    assert Reason("saturated") is Reason.SATURATED and not Reason.NONE
