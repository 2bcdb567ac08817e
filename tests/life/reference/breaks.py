"""What breaks, records of them and reports on them do."""

from tests.life.reference.in_force import Break, InForce
from tests.life.reference.terms import RefusedError


class BreakRules(InForce):
    def allow_break(self, *, manual):
        if not self.is_open:
            raise RefusedError(404)
        self.renew()
        for entry in self.breaks.values() if manual else ():
            gone = not entry.keeps_gap or (entry.status == "failed" and entry is self.latest_own)
            if not gone and self.moment < entry.end:
                raise RefusedError(409)

    def new_break(self, start, seconds, cause, decided):
        own, group = cause != "external", self.settings["group"]
        status = "scheduled" if own else "aired"
        entry = Break(start, start + seconds, status, own, start, decided, seconds, group)
        entry.manual, entry.started = cause == "manual", None if own else start
        return entry

    def add_break(self, break_id, entry, worth):
        """`worth` is None where its audience is unknown."""
        show, latest, terms = self.show, self.latest_own, self.terms
        clear = max(entry.start + terms["min_gap_seconds"], entry.end)
        if latest and not entry.own and latest.start < clear:
            self._cancel_waiting_break()
        self.breaks[break_id] = entry
        if self.settings["shadow"]:
            return
        if self.decided_by == "autopilot":
            entry.paid, entry.compared = max(0, min(1, self.bank + self.cap)), worth or 0
            self.bank -= entry.paid
            self.comparison.revenue += entry.compared
            show.ads_run.add(break_id)
            return
        in_round = show.start is None or entry.start >= self.round_end - terms["duration_seconds"]
        if self.ads_remaining and (entry.own or in_round):
            show.ads_run.add(break_id)
            show.round_ads_run.add(break_id)

    def twin(self, start, seconds, besides=None):
        """The id of the standing break that starts together with one from `start`."""
        found = []
        for number, (break_id, entry) in enumerate(self.breaks.items()):
            if not entry.stands or entry is besides or (besides and besides.own and entry.own):
                continue
            waits = entry.status == "scheduled" and self.moment < entry.due
            for theirs in {entry.due, entry.started} - {None}:
                earlier = entry.length if theirs <= start else seconds
                if abs(start - theirs) < min(1 if waits else 30, earlier / 2):
                    found.append((abs(start - theirs), number, break_id))
        return min(found)[2] if found else None

    def confirm(self, break_id, started, seconds, revenue=None):
        """A second record says that the break aired, and adds only what was unknown."""
        entry = self.breaks[break_id]
        entry.status, entry.recorded = "aired", entry.own
        entry.revenue = revenue if entry.revenue is None else entry.revenue
        started = started if entry.started is None else entry.started
        self._move(entry, started, entry.reported_seconds or seconds)

    def report(self, break_id, status, started=None, seconds=None, revenue=None):
        while self.breaks[break_id].merged_into:
            break_id = self.breaks[break_id].merged_into
        entry = self.breaks[break_id]
        if entry.recorded and status == "failed":
            return
        repeated = entry.status == status != "claimed"
        if not (entry.status == "scheduled" or entry.status == "claimed" != status or repeated):
            raise RefusedError(409)
        if status == "failed" and not repeated:
            self._refund(break_id)
        entry.status = status
        if revenue is not None:
            if entry.revenue not in (None, revenue):
                entry.revised_from.append(entry.revenue)
            entry.revenue = revenue
        moved = started not in (None, entry.started)
        self._move(entry, started if moved else entry.started, seconds or entry.reported_seconds)
        if (
            moved
            and entry.can_start_at(started)
            and (twin := self.twin(started, entry.length, entry))
        ):
            self._merge(*((twin, break_id) if entry.own else (break_id, twin)))

    def _merge(self, record_id, break_id):
        record = self.breaks[record_id]
        record.status, record.merged_into = "cancelled", break_id
        self._refund(record_id)
        self.confirm(break_id, record.started, record.reported_seconds, record.revenue)

    def _move(self, entry, started, seconds):
        """Nothing that is said of a break brings the next one forward."""
        before = self._others_until()
        if (started, seconds or entry.seconds) != (entry.started, entry.length):
            entry.start = entry.start if started is None else max(entry.start, started)
            latest_said = entry.due if started is None else max(entry.due, started)
            entry.end = max(entry.end, latest_said + (seconds or entry.seconds))
        entry.started, entry.reported_seconds = started, seconds
        after, latest = self._others_until(), self.latest_own
        clear = after and max(after[0] + self.terms["min_gap_seconds"], after[1])
        if after != before and latest and latest.start < clear:
            self._cancel_waiting_break()

    def _others_until(self):
        """The last start and the last end of all breaks but midroll's latest."""
        others = [e for e in self.breaks.values() if e.keeps_gap and e is not self.latest_own]
        return others and (max(e.start for e in others), max(e.end for e in others))

    def _cancel_waiting_break(self):
        latest = self.latest_own
        if latest and latest.status == "scheduled" and self.moment < latest.start:
            latest.status = "cancelled"
            self._refund(next(key for key, entry in self.breaks.items() if entry is latest))

    def _refund(self, break_id):
        self.bank = min(self.bank + self.breaks[break_id].paid, max(self.cap, self.bank))
        self.comparison.revenue -= self.breaks[break_id].compared
        self.show.ads_run.discard(break_id)
        self.show.round_ads_run.discard(break_id)
