from tests.faults.kills import LOST, OPENS, campaign


async def test_kills_break_no_promise_and_defects_are_noticed(tmp_path):
    async with campaign(tmp_path) as running:
        report = await running.run(3, seed=1)
        assert not report.findings and report.counts["device states judged"] >= 16
        (tmp_path / "state" / "history" / "2027-01.db").write_bytes(b"no database" * 500)
        for log in (tmp_path / "state" / "history").glob("2027-01.db-*"):
            log.unlink()
        running.inspect_files()
        assert report.failed == {OPENS}
        report = await running.run(30, seed=2, defect="stores nothing")
        assert LOST in report.failed
