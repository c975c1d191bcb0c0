"""How the page reacts: from a file and its controls to a job, and from the job to its outcome."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from htmltools import TagChild, TagList
from shiny import App, Inputs, Outputs, Session, reactive, render
from shiny.types import SilentException

from hsuv.app import page, questions, reading, running, sets, widgets, worker
from hsuv.app.job import Job, Upload
from hsuv.app.questions import Questions
from hsuv.app.reading import Description
from hsuv.app.running import Outcome
from hsuv.app.worker import Reply
from hsuv.app.workspace import Workspace
from hsuv.errors import HsuvError, UsageError
from hsuv.instruments import Instrument, instruments

Value = TypeVar("Value")


def _once(value: Value | None) -> Value:
    """Until it is there, whatever needs it stays empty."""
    if not value:
        raise SilentException
    return value


def application(root: Path, start: Path | None) -> App:
    def server(inputs: Inputs, outputs: Outputs, session: Session) -> None:
        sets.serve(inputs)
        visit = Visit(inputs, session, Workspace(root))
        visit.react(start)
        visit.show(outputs)

    return App(page.frame(), server, static_assets=Path(__file__).parent / "static")


class Visit:
    """One open page. `file` has the name of the file in hand, and its controls."""

    def __init__(self, inputs: Inputs, session: Session, workspace: Workspace) -> None:
        self.inputs, self.session, self.workspace = inputs, session, workspace
        self.file = reactive.Value[tuple[str, widgets.Controls] | None](None)
        self.own_columns = reactive.Value[tuple[str, ...]](())
        self.upload = reactive.Value[Upload | None](None)
        self.described = reactive.Value[Reply[Description] | None](None)
        self.instrument = reactive.Value(instruments()[reading.USUAL])
        self.asked = reactive.Value[Job | str | None](None)
        self.reader, self.scorer = (reactive.ExtendedTask(self._work) for _ in range(2))
        self._files = 0
        session.on_ended(self._close)

    async def _work(self, function: Callable[..., Any], *arguments: Any) -> Reply[Any]:
        async def progress(text: str, share: float) -> None:
            await self.session.send_custom_message("progress", {"text": text, "share": share})

        await progress("Starting", 0)
        try:
            return await worker.call(function, *arguments, folder=self.workspace.folder, progress=progress)
        finally:
            await progress("", 0)

    def _stop(self) -> None:
        self.reader.cancel()
        self.scorer.cancel()

    def _close(self) -> None:
        self._stop()
        self.workspace.clear()

    def _open(self, name: str | None) -> None:
        if name is not None:
            self._files += 1
            self.own_columns.set(())
            self.upload.set(None)
            self.file.set((name, widgets.Controls(self.inputs, self._files)))

    def _description(self) -> Description:
        return _once(_once(self.described()).value)

    def _questions(self) -> Questions:
        return Questions(_once(self.file())[1], self._description(), self.instrument())

    def _instrument(self) -> Instrument:
        """That of the value set; or until there is one, the first that was found."""
        reply, chosen = self.described(), sets.shipped(self.inputs.value_set())
        found = reply.value.found if reply and reply.value else {}
        return chosen.instrument if chosen else instruments()[next(iter(found), reading.USUAL)]

    def _job(self) -> Job | str:
        """Or what is lacking."""
        upload, reply, chosen = self.upload(), self.described(), sets.shipped(self.inputs.value_set())
        try:
            if not (upload and reply and reply.value):
                raise UsageError("First give a file in step 1, and wait until its rows are shown.")
            if chosen is None:
                raise UsageError("Choose a value set in step 3. There is no default.")
            asked, suffix = self._questions(), self.inputs.format()
            upload = replace(upload, long={**reply.value.long, **upload.long})
            suffix = suffix if suffix in list(page.FORMATS) else ".csv"
            return Job(upload, chosen.id, asked.sets(), asked.coding(), suffix, asked.analysis())
        except HsuvError as error:
            return str(error)

    def _reply(self) -> Reply[Outcome] | None:
        """Only while the controls still say what was asked, so that no number is shown under another's settings."""
        asked = self.asked()
        if asked is None or asked != self._job():
            return None
        if isinstance(asked, str):
            return Reply(None, asked)
        return self.scorer.result() if self.scorer.status() == "success" else Reply(None)

    def _outcome(self) -> Outcome | None:
        reply = self._reply()
        return reply.value if reply else None

    def react(self, start: Path | None) -> None:
        inputs, workspace = self.inputs, self.workspace
        if start is not None:
            self._open(workspace.take_file(start))

        @reactive.effect
        @reactive.event(inputs.upload)
        def take_upload() -> None:
            self._open(workspace.take_upload(inputs.upload()))

        @reactive.effect
        @reactive.event(inputs.example)
        def take_example() -> None:
            self._open(workspace.take_example())

        @reactive.effect
        def read() -> None:
            name, controls = _once(self.file())
            try:
                upload = Upload(name, questions.reading(controls), questions.long(controls, self.own_columns()))
            except HsuvError as error:
                self.upload.set(None)
                self.described.set(Reply(None, str(error)))
                return
            with reactive.isolate():
                if upload != self.upload():
                    self._stop()
                    self.upload.set(upload)
                    self.described.set(None)
                    self.asked.set(None)
                    self.reader.invoke(reading.describe, upload)

        @reactive.effect
        @reactive.event(self.reader.status)
        def take_description() -> None:
            if self.reader.status() == "success":
                self.described.set(reply := self.reader.result())
                if reply.value and tuple(reply.value.own_columns) != self.own_columns():
                    self.own_columns.set(tuple(reply.value.own_columns))

        @reactive.effect(priority=1)
        def follow_instrument() -> None:
            self.instrument.set(self._instrument())

        @reactive.effect
        @reactive.event(inputs.score)
        def score() -> None:
            self.scorer.cancel()
            self.asked.set(job := self._job())
            if isinstance(job, Job):
                file = self._description()
                self.scorer.invoke(running.run, job, {name: list(file.counts.get(name, ())) for name in file.columns})

    def show(self, outputs: Outputs) -> None:
        def shown(id: str, content: Callable[[], TagChild]) -> None:
            def part() -> TagChild:
                return content()

            part.__name__ = id  # Shiny takes an output's id from there.
            outputs(suspend_when_hidden=False)(render.ui(part))

        shown("file", self._file)
        shown("reading", lambda: questions.reading_controls(_once(self.file())[1]))
        shown("long", lambda: questions.long_controls(_once(self.file())[1], _once(self.own_columns())))
        shown("layout", lambda: self._questions().layout_control())
        shown("columns", lambda: self._questions().column_controls())
        shown("answers", lambda: self._questions().answer_controls())
        shown("coding", lambda: self._questions().coding_controls())
        shown("persons", lambda: self._questions().person_controls())
        shown("visits", lambda: self._questions().visit_controls())
        shown("analysis", lambda: self._questions().analysis_controls())
        shown("results", self._results)
        shown(
            "downloads", lambda: page.downloads(found) if (found := self._outcome()) else widgets.hint("Score first.")
        )
        for name in ("scored", "report"):
            self._offer(name)

    def _offer(self, name: str) -> None:
        def path() -> str:
            return str(self.workspace.folder / getattr(_once(self._outcome()).job, name))

        path.__name__ = name
        render.download_button(media_type="application/octet-stream")(path)

    def _file(self) -> TagChild:
        reply, name = _once(self.described()), _once(self.file())[0]
        rows = page.file(name, reply.value, self.instrument().id) if reply.value else None
        return TagList(widgets.error(reply.error), *widgets.notes(reply.notes), rows)

    def _results(self) -> TagChild:
        if (reply := self._reply()) is None:
            return widgets.hint("The settings have changed. Score again.") if isinstance(self.asked(), Job) else None
        return TagList(
            widgets.error(reply.error), *widgets.notes(reply.notes), page.results(reply.value) if reply.value else None
        )
