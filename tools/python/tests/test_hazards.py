"""Python code can neither crash the interpreter, nor hang it, nor damage a file."""

import copy
import pickle
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pytest

import dictdb
from dictdb import Database

Run = Callable[[str], str]
ROWS = pa.table({"t": [1, 2, 3], "v": ["a", "b", "c"]})


def elsewhere(work: Callable[[], object]) -> object:
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def reader_of(batches: Iterator[pa.RecordBatch]) -> pa.RecordBatchReader:
    return pa.RecordBatchReader.from_batches(ROWS.schema, batches)


def endless() -> Iterator[pa.RecordBatch]:
    batch = pa.concat_tables([ROWS] * 1000).combine_chunks().to_batches()[0]
    while True:
        yield batch


def is_one_closed_file(path: Path) -> bool:
    return [file.name for file in path.parent.glob(path.name + "*")] == [path.name]


def test_use_after_close(db: Database, path: Path) -> None:
    rows, exact = db.load("rows", ROWS, near="t"), db.exact_table("exact")
    exact[b"k"] = b"v"
    snapshot, keys, joined = db.read(), iter(exact), rows.asof(reader_of(endless()))
    joined.read_next_batch()
    scan, tx = rows.scan(), db.write()
    tx.put(exact, b"k", b"never")
    db.close()
    db.close()
    assert db.closed
    assert is_one_closed_file(path)
    for call in [
        db.read,
        db.write,
        db.tables,
        db.compact,
        tx.commit,
        scan.to_arrow,
        joined.read_next_batch,
        lambda: next(keys),
        lambda: exact[b"k"],
        lambda: len(exact),
        lambda: snapshot.get(exact, b"k"),
        lambda: rows.asof(ROWS),
        lambda: db.load("rows", ROWS, near="t"),
    ]:
        with pytest.raises(dictdb.ClosedError):
            call()
    with dictdb.open(path) as again:
        assert again.exact_table("exact")[b"k"] == b"v"


def test_values_outlive_their_snapshot_and_their_pages(db: Database, path: Path) -> None:
    table, frame = db.exact_table("t"), db.load("rows", ROWS, near="t").to_arrow()
    before = {bytes([n]): bytes([n]) * 5000 for n in range(50)}
    table.update(before)
    db.compact()
    with db.read() as snapshot:
        value, items = snapshot.get(table, b"\x07"), snapshot.items(table)
    with pytest.raises(dictdb.ClosedError):
        snapshot.get(table, b"\x07")
    table.update(dict.fromkeys(before, bytes(5000)))
    db.compact()
    assert dict(items) == before
    db.close()
    path.write_bytes(b"")
    assert (value, frame) == (before[b"\x07"], ROWS)


def test_a_write_inside_a_write_is_refused(db: Database) -> None:
    table = db.exact_table("t")
    with db.write() as tx:
        for call in [
            db.write,
            db.compact,
            table.clear,
            lambda: table.update({b"k": b"inner"}),
            lambda: db.drop_table("t"),
            lambda: db.load("rows", ROWS, near="t"),
        ]:
            with pytest.raises(dictdb.DeadlockError):
                call()
        tx.put(db.exact_table("new"), b"k", b"v")
    assert db.exact_table("new") == {b"k": b"v"}


@pytest.mark.parametrize("phase", ["reading", "writing"])
def test_a_write_inside_a_load_is_refused(db: Database, phase: str) -> None:
    table = db.exact_table("t")

    def batches() -> Iterator[pa.RecordBatch]:
        yield from ROWS.to_batches()
        if phase == "reading":
            table[b"k"] = b"v"

    def progress(now: str, done: int, total: int | None) -> None:
        if now == "writing":
            table[b"k"] = b"v"

    with pytest.raises(dictdb.DeadlockError):
        db.load("rows", reader_of(batches()), near="t", progress=progress)
    assert (db.tables(), len(table)) == (["t"], 0)


def test_close_inside_a_load(db: Database, path: Path) -> None:
    with pytest.raises(dictdb.ClosedError):
        db.load("rows", reader_of(endless()), near="t", progress=lambda *_: db.close())
    assert is_one_closed_file(path)
    assert dictdb.open(path).tables() == []


def test_a_table_can_be_loaded_from_itself(db: Database) -> None:
    table = db.load("rows", ROWS, near="t")
    db.load("rows", table, near="t")
    assert table.to_arrow()["t"].to_pylist() == [1, 1, 2, 2, 3, 3]


def test_a_transaction_belongs_to_its_thread(db: Database) -> None:
    table = db.exact_table("t")
    with db.write() as tx:
        for call in (tx.commit, tx.rollback, lambda: tx.put(table, b"k", b"other")):
            with pytest.raises(dictdb.WrongThreadError):
                elsewhere(call)
        with pytest.raises(dictdb.LockedError):
            elsewhere(lambda: db.write(timeout=0.01))
        tx.put(table, b"k", b"own")
    assert table == {b"k": b"own"}


def test_an_abandoned_transaction_rolls_back(db: Database) -> None:
    table = db.exact_table("t")

    def begin() -> dictdb.Transaction:
        tx = db.write(timeout=60)
        tx.put(table, b"k", b"v")
        return tx

    begin()
    of_a_dead_thread = elsewhere(begin)
    dropped_elsewhere = [begin()]
    elsewhere(dropped_elsewhere.clear)
    table[b"other"] = b""
    assert list(table) == [b"other"]
    del of_a_dead_thread


def test_threads_share_a_database(db: Database) -> None:
    counts, rows = db.exact_table("counts"), db.load("rows", ROWS, near="t")

    def work(_: int) -> None:
        with db.write(durable=False) as tx:
            tx.put(counts, b"n", b"%d" % (int(tx.get(counts, b"n", b"0")) + 1))
        assert rows.asof(ROWS)["v_y"] == ROWS["v"]

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(200)))
    assert counts[b"n"] == b"200"


def test_close_while_threads_work(db: Database, path: Path) -> None:
    table, rows = db.exact_table("t"), db.load("rows", ROWS, near="t")
    jobs = [
        lambda: table.update({b"a": b"1", b"b": b"1"}),
        lambda: list(table.items()),
        lambda: rows.asof(ROWS),
        lambda: db.load("rows", ROWS, near="t"),
        db.compact,
    ]
    started = threading.Barrier(len(jobs) + 1, timeout=60)

    def repeat(job: Callable[[], object]) -> None:
        job()
        started.wait()
        while True:
            job()

    with ThreadPoolExecutor(len(jobs)) as pool:
        futures = [pool.submit(repeat, job) for job in jobs]
        started.wait()
        db.close()
    assert {type(future.exception()) for future in futures} == {dictdb.ClosedError}
    assert is_one_closed_file(path)
    dictdb.open(path).check()


def test_other_threads_run_during_a_load(db: Database) -> None:
    rows, writing, seen = pa.table({"t": pa.arange(0, 200_000)}), threading.Event(), []

    def watch() -> None:
        writing.wait()
        seen.extend(db.tables())

    watcher = threading.Thread(target=watch)
    watcher.start()
    db.load("rows", rows, near="t", progress=lambda phase, *_: phase == "writing" and writing.set())
    watcher.join()
    assert seen == []


@pytest.mark.parametrize("phase", ["reading", "writing"])
@pytest.mark.parametrize("is_file", [False, True])
def test_ctrl_c_leaves_the_table_as_it_was(
    db: Database, tmp_path: Path, phase: str, is_file: bool
) -> None:
    def source(rows: int) -> object:
        if not is_file:
            return pa.table({"t": pa.arange(0, rows)})
        (file := tmp_path / "rows.csv").write_text("t\n" + "".join(f"{n}\n" for n in range(rows)))
        return file

    def progress(now: str, done: int, total: int | None) -> None:
        if now == phase:
            signal.raise_signal(signal.SIGINT)

    table = db.load("rows", source(3), near="t")
    with pytest.raises(KeyboardInterrupt):
        db.load("rows", source(5000), near="t", replace=True, progress=progress)
    assert len(table) == 3
    assert len(db.load("rows", source(2), near="t")) == 5
    db.check()


def test_ctrl_c_ends_every_wait(run: Run) -> None:
    assert (
        run("""
        import itertools, os, signal, threading
        import pyarrow as pa

        db = dictdb.open(path)
        batch = pa.record_batch({"t": pa.arange(0, 100)})
        rows = db.load("rows", batch, near="t")
        class Endless:
            def __arrow_c_stream__(self, requested_schema=None):
                reader = pa.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))
                return reader.__arrow_c_stream__()
        os.mkfifo(path + ".pipe")

        def interrupted(call):
            main = threading.main_thread().ident
            threading.Timer(0.2, signal.pthread_kill, [main, signal.SIGINT]).start()
            try:
                call()
            except KeyboardInterrupt:
                print("stopped")

        interrupted(lambda: db.load("piped", path + ".pipe", near="t"))
        silent_writer = os.open(path + ".pipe", os.O_RDWR)
        interrupted(lambda: db.load("piped", path + ".pipe", near="t"))
        interrupted(lambda: rows.join(Endless(), within=1).to_parquet("/dev/null"))
        interrupted(lambda: db.load("rows", Endless(), near="t"))
        interrupted(lambda: dictdb.open(path, lock_timeout=1000))
        began = threading.Event()
        def hold():
            with db.write():
                began.set()
                threading.Event().wait()
        threading.Thread(target=hold, daemon=True).start()
        began.wait()
        interrupted(db.write)
        interrupted(lambda: db.drop_table("rows"))
    """).split()
        == ["stopped"] * 7
    )


@pytest.mark.parametrize("ending", ["", "raise SystemExit", "import os; os._exit(0)"])
def test_a_writer_left_open_at_exit(run: Run, path: Path, ending: str) -> None:
    run(f"""
        db = dictdb.open(path)
        table = db.exact_table("t")
        with db.write(durable=False) as tx:
            tx.put(table, b"k", b"committed")
        stream, keys, tx = db.table("t").scan(), iter(table), db.write()
        tx.put(table, b"k", b"open")
        {ending}
    """)
    assert is_one_closed_file(path) == ("_exit" not in ending)
    with dictdb.open(path) as db:
        assert db.exact_table("t") == {b"k": b"committed"}


def test_daemon_threads_at_work_at_exit(run: Run, path: Path) -> None:
    run("""
        import contextlib, threading
        db = dictdb.open(path)
        table, started = db.exact_table("t"), threading.Barrier(4)
        def repeat(job):
            job()
            started.wait()
            while True:
                with contextlib.suppress(dictdb.ClosedError):
                    job()
        for job in (
            lambda: table.update({b"k": b"v"}),
            lambda: db.load("copy", db.table("t"), key="key", replace=True),
            db.compact,
        ):
            threading.Thread(target=repeat, args=[job], daemon=True).start()
        started.wait()
    """)
    with dictdb.open(path) as db:
        db.check()
        assert db.exact_table("t") == {b"k": b"v"}


@pytest.mark.parametrize("is_blocked", [False, True])
def test_a_daemon_thread_in_python_code_at_exit(run: Run, is_blocked: bool) -> None:
    run(f"""
        import contextlib, sys, threading, time
        import pyarrow as pa
        batch, started, gate = pa.record_batch({{"t": [1]}}), threading.Event(), threading.Lock()
        def batches():
            while True:
                yield batch
                time.sleep(0.001)
        def progress(*_):
            started.set()
            gate.acquire(blocking={is_blocked})
        def load():
            reader = pa.RecordBatchReader.from_batches(batch.schema, batches())
            with contextlib.suppress(dictdb.ClosedError):
                dictdb.open(path).load("t", reader, near="t", progress=progress)
        class Late:
            "Wakes the thread while the interpreter is finalizing."
            def __del__(self, release=gate.release, sleep=time.sleep):
                release()
                sleep(0.1)
        gate.acquire()
        sys.modules["late"] = Late()
        threading.Thread(target=load, daemon=True).start()
        started.wait()
    """)


def test_a_stream_left_with_another_library_at_exit(run: Run) -> None:
    run("""
        import pyarrow as pa, pyarrow.dataset
        table = dictdb.open(path).load("t", pa.table({"t": pa.arange(0, 170_000)}), near="t")
        reader = pa.RecordBatchReader.from_stream(table)
        kept = pyarrow.dataset.Scanner.from_batches(reader).to_reader()
        kept.read_next_batch()
    """)


def test_dictdb_at_both_ends_of_another_library(run: Run) -> None:
    assert (
        run("""
        import duckdb, pyarrow as pa
        db, through = dictdb.open(path), pa.RecordBatchReader.from_stream
        rows = db.load("rows", pa.table({"t": [1, 2, 3]}), near="t")
        print(len(db.load("a", through(rows), near="t", progress=lambda *_: pa.table(rows))))
        print(len(db.load("b", duckdb.sql("select t from rows"), near="t")))
        print(len(rows.asof(through(rows)).read_all()))
    """).split()
        == ["3"] * 3
    )


def test_a_forked_child_must_open_again(run: Run, path: Path) -> None:
    assert (
        run("""
        import multiprocessing, os, sys
        db = dictdb.open(path)
        table = db.exact_table("t")
        table[b"k"] = b"before"
        snapshot, keys, stream, tx = db.read(), iter(table), db.table("t").scan(), db.write()
        tx.put(table, b"k", b"after")

        def read(_):
            with dictdb.open(path, read_only=True) as own:
                return own.exact_table("t")[b"k"]

        if os.fork() == 0:
            for call in (
                db.read, db.write, tx.commit, keys.__next__, stream.__arrow_c_stream__,
                lambda: table[b"k"], lambda: snapshot.get(table, b"k"),
            ):
                try:
                    call()
                except dictdb.InheritedError:
                    print("refused")
            del stream, snapshot
            sys.exit()
        assert os.wait()[1] == 0
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(read, range(2)) == [b"before"] * 2
            tx.commit()
            assert pool.map(read, range(2)) == [b"after"] * 2
        assert list(keys) == [b"k"] and stream.to_parquet("/dev/null") == 1
    """).split()
        == ["refused"] * 7
    )
    assert is_one_closed_file(path)


def test_handles_cannot_be_pickled(db: Database) -> None:
    for handle in (db, db.exact_table("t"), db.table("t"), db.read()):
        for duplicate in (pickle.dumps, copy.copy):
            with pytest.raises(TypeError, match="pass the path"):
                duplicate(handle)


def test_bare_values_stay_out_of_a_table_of_rows(db: Database) -> None:
    exact, series = db.exact_table("exact"), db.series_table("old", int).series("a")
    db.rename_table("old", "rows")
    db.load("exact", ROWS, key="v", replace=True)
    rows = db.load("rows", ROWS, near="t", by="v", replace=True)
    with pytest.raises(dictdb.WrongTableKindError, match='"exact" has columns'):
        exact[b"k"] = b"no row"
    with pytest.raises(dictdb.WrongTableKindError, match='"rows" has columns'):
        series.insert(1, b"no row")
    series.remove(1)
    del exact[b"a"]
    assert len(rows.to_arrow()) == len(db.table("exact").to_arrow()) == 2


def test_parquet_never_replaces_a_database(db: Database, path: Path) -> None:
    table = db.load("rows", ROWS, near="t")
    files = list(path.parent.iterdir())
    assert len(files) == 3
    for file in files:
        with pytest.raises(dictdb.ArgumentError, match="not replaced"):
            table.to_parquet(file)


def test_bad_streams_are_refused(db: Database) -> None:
    class Producer:
        def __init__(self, capsule: object) -> None:
            self.capsule = capsule

        def __arrow_c_stream__(self, requested_schema: object = None) -> object:
            return self.capsule

    used = Producer(ROWS.__arrow_c_stream__())
    db.load("rows", used, near="t")
    for kind, source in [
        (dictdb.InputError, used),
        (dictdb.InputError, ROWS["t"]),
        (dictdb.InputError, reader_of(pa.table({"t": [1.5]}).to_batches())),
        (ValueError, Producer(ROWS.schema.__arrow_c_schema__())),
        (TypeError, Producer(None)),
        (TypeError, [1, 2]),
    ]:
        with pytest.raises(kind):
            db.load("rows", source, near="t")
    assert len(db.table("rows")) == 3
