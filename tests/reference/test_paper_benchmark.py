from benchmarks.paper import instances
from rss_jax.reference import testbeds


def test_a_run_that_was_cut_off_resumes_with_each_instance_once(tmp_path, monkeypatch):
    cases = [testbeds.TABLE_3._replace(review_cost=cost) for cost in (40, 20)]
    monkeypatch.setattr(testbeds, "instances", lambda: cases)
    log = tmp_path / "instances.jsonl"
    instances.run(log, stop_after=0)
    (first,) = instances.read(log)
    log.write_text(log.read_text() + '{"id": "T10-K3')
    instances.run(log, stop_after=float("inf"))
    kept, second = instances.read(log)
    assert kept == first
    assert second["id"] == testbeds.TABLE_3.name
    assert (round(second["sdp_cost"], 2), round(second["bnb_cost"], 2)) == (1844.70, 1793.20)
