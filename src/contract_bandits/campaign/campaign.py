"""`Campaign`, the public interface to a live campaign. The work is done by the other parts of this package."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

from contract_bandits.campaign import reporting
from contract_bandits.campaign.amounts import Amount
from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.assignment.offers import make_offers, parse_requests, requests_for_agents
from contract_bandits.campaign.keywords import NEW_KEYWORDS, SET_KEYWORDS, GivenTerms, listing_terms
from contract_bandits.campaign.planning.settings import PlanSettings
from contract_bandits.campaign.sampling import fair_sample
from contract_bandits.campaign.spreadsheets import export, importing, reading
from contract_bandits.campaign.storage import database
from contract_bandits.campaign.storage.erasure import forget_agent
from contract_bandits.campaign.storage.ledger import Ledger, open_ledger, open_ledger_allowing_overrun
from contract_bandits.campaign.storage.models import StoredOffer, parse_label, parse_segment
from contract_bandits.campaign.storage.records import read_snapshot
from contract_bandits.campaign.terms import Caps, Terms
from contract_bandits.campaign.times import Moment
from contract_bandits.campaign.values import expected_values, parse_values, realised_value
from contract_bandits.readers.responses import ResponseOptions
from contract_bandits.support.settings import keywords_of


class Campaign:
    """A live experiment that learns a contract from real agents, stored in one SQLite file.

    `Campaign.new` starts one, and `Campaign(path)` opens one that exists. Make offers, record their outcomes in any
    order, and read from `status` what to pay and whether paying beats the control group.

    Amounts are in your own money, as numbers or as text such as "9.50". They have two decimals at most, unless the
    payment unit has more. Where a method takes `at`, that sets the clock by which offers are dated and deadlines
    pass. It may be in the future, for a rehearsal, and it hides no record.

    The object holds no connection, so any number of processes may use the file at once. Each change is one
    transaction: a call that raises `UserError` has changed nothing. Any method raises it if the file cannot be used,
    or if another program keeps it locked for two minutes.

    Args:
        path: The campaign's file.

    Raises:
        UserError: The file is missing, is not a campaign, or comes from a later release.

    Example:
        Agents who accept any bonus, and otherwise decline:

        >>> from contract_bandits.campaign import Campaign
        >>> campaign = Campaign.new(
        ...     "pilot.db", {"no": 0, "yes": 5}, max_payment=3, unpaid=["no"], control_share=0.3, seed=0
        ... )
        >>> for offer in campaign.offer(80):
        ...     outcome = "yes" if offer["payments"]["yes"] > 0 else "no"
        ...     _ = campaign.record(offer["id"], outcome)
        >>> status = Campaign("pilot.db").status()
        >>> status["recorded"], status["pending"], status["verdict"]
        (80, 0, 'shown')
        >>> 0 < status["recommended"]["yes"] < 3
        True
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        # Another process may amend the terms, so use these only for the outcomes, which never change.
        self._terms_at_opening = database.read_terms(self._path)

    @classmethod
    @keywords_of(terms=NEW_KEYWORDS)
    def new(
        cls, path: str | Path, outcomes: Mapping[str, Amount], max_payment: Caps, *, terms: GivenTerms
    ) -> "Campaign":
        """Start a campaign in a new file. A duration may also be a `timedelta`.

        Args:
            path: The file to create. Its folder must exist.
            outcomes: What each of 2 to 20 outcomes is worth to you, by its name.
            max_payment: The most that may be offered for any outcome, or for each by its name. In the second form
                the least valuable outcome may be left out, and is then unpaid.
            terms: The other terms.

        Returns:
            The new campaign.

        Raises:
            UserError: A term is invalid, the file exists already or cannot be created, or an earlier file of that
                name has left its journal.
        """
        database.create(Path(path), Terms.parse(outcomes, max_payment, **dict(terms)))
        return cls(path)

    @keywords_of(changes=SET_KEYWORDS)
    def set(self, *, changes: GivenTerms) -> bool:
        """Change the terms. A term that is left out stays as it is, and `status` lists each change.

        A new cap holds for later offers, and unpaid outcomes stay unpaid. A new deadline holds for earlier offers
        without a record too.

        Args:
            changes: The terms that can change.

        Returns:
            False if the terms were so already.

        Raises:
            UserError: A term is invalid, the budget would be lowered below what is spent and committed, or with
                `no_cuts` a cap below what somebody has been offered.
        """
        with open_ledger_allowing_overrun(self._path) as ledger:  # A longer deadline commits expired offers again.
            return ledger.replace_terms(ledger.terms.amended(**dict(changes)))

    # Making offers

    def offer(
        self,
        count: int = 1,
        segment: str | None = None,
        agent: str | None = None,
        *,
        values: Mapping[str, Amount] | None = None,
        at: Moment | None = None,
    ) -> list[dict[str, Any]]:
        """Make offers, and store them as pending.

        Args:
            count: How many, from 1 to 100,000. It must be 1 if `agent` is given.
            segment: The agents' segment, in any letter case. A new name starts a new segment, up to 100.
            agent: The id of the person. They stay in the arm of their first offer, or in a rollout until their start,
                and get their pending offer back if they have one. Give it whenever a person can come twice, or the
                lift may be wrong.
            values: What these offers' outcomes are expected to be worth, by their names, such as {"yes": 2.4}. The pay
                then follows that. A value may be 0 or less. An outcome that is left out has the campaign's own.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            A dict for each offer, with these keys.

            - "id": What to pass to `record`.
            - "payments": The payment for each outcome, by its name.
            - "control": Whether the offer is in the control arm, where every payment is 0. In a rollout it is until
              its agent has started.
            - "segment", "agent": As they are stored, or None.
            - "values": What each outcome is expected to be worth, by its name.

        Raises:
            UserError: An argument is invalid, the terms need an agent's id, or the offers do not all fit in the budget.
                Or there are `values`, and the campaign has `no_cuts` or the learner "hgpucb".
        """
        terms = self._terms_at_opening
        requests = parse_requests(count, segment, agent, expected_values(parse_values(values, terms), terms))
        return self._as_dicts(make_offers(self._path, requests, at))

    def offer_csv(
        self,
        path: str | Path,
        segment: str | None = None,
        *,
        values: Mapping[str, Amount] | None = None,
        encoding: str | None = None,
        at: Moment | None = None,
    ) -> list[dict[str, Any]]:
        """Make one offer for each agent in a table, or none at all.

        Args:
            path: A table with the column agent (or agent_id or id), and perhaps the column segment. A column
                value_NAME says what that outcome of each offer is expected to be worth.
            segment: The segment of the rows that name none.
            values: As for `offer`, for the rows that have none.
            encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            The offers as `offer` returns them, in the file's order. An agent who is listed twice gets one.

        Raises:
            UserError: The table is unreadable or has an invalid row, or `offer` would refuse the offers.
        """
        terms = self._terms_at_opening
        agents = reading.read_agents(Path(path), terms, parse_segment(segment), parse_values(values, terms), encoding)
        requests = requests_for_agents(agents, source=path)
        return self._as_dicts(make_offers(self._path, requests, at))

    def pending(self, *, at: Moment | None = None) -> list[dict[str, Any]]:
        """List the offers that await an outcome, and whose deadline has not passed.

        Args:
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            The offers as `offer` returned them, in the order in which they were stored.
        """
        with open_ledger(self._path, write=False, at=at) as ledger:
            return self._as_dicts(ledger.pending())

    def _as_dicts(self, offers: list[StoredOffer]) -> list[dict[str, Any]]:
        terms = self._terms_at_opening
        return [
            {
                "id": offer.id,
                "payments": terms.money_by_outcome(offer.payments),
                "control": bool(offer.context.arm.control),
                "segment": offer.context.segment or None,
                "agent": offer.context.agent,
                "values": terms.money_by_outcome(offer.values(terms.values)),
            }
            for offer in offers
        ]

    # Recording what came of them

    def record(
        self, offer_id: str, outcome: str, *, values: Mapping[str, Amount] | None = None, at: Moment | None = None
    ) -> bool:
        """Record what came of an offer.

        After the offer's deadline, this replaces its default outcome. If the budget has been used for other offers
        meanwhile and is now overrun, the outcome is stored all the same, with a warning.

        Args:
            offer_id: The id that `offer` returned.
            outcome: One of the campaign's outcome names, in any letter case.
            values: What the outcomes turned out to be worth, by their names. Only that of `outcome` is kept, and the
                profit and the lift then use it. It may also come later, with the same outcome again.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            False if the same was recorded already.

        Raises:
            UserError: The id or the outcome is unknown, another outcome or value is recorded, or the offer is
                cancelled.
        """
        with open_ledger_allowing_overrun(self._path, at) as ledger:
            value = realised_value(parse_values(values, ledger.terms), outcome, ledger.terms)
            return ledger.record(offer_id, outcome, value)

    def record_csv(
        self, path: str | Path, sheet: str | None = None, *, encoding: str | None = None, at: Moment | None = None
    ) -> int:
        """Record all the outcomes in a table, or none of them.

        Args:
            path: A table with the columns id and outcome, such as an export that was filled in. A row without an
                outcome is skipped. Any column pay_NAME, agent, segment or arm must agree with the offer. A
                column value_NAME says what that outcome turned out to be worth.
            sheet: The sheet of a workbook, if several fit.
            encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            How many rows had an outcome or a value that was not recorded already.

        Raises:
            UserError: The table is unreadable, a row contradicts its offer, or `record` would refuse it.
        """
        return importing.apply_results(
            self._path,
            Path(path),
            terms=self._terms_at_opening,
            sheet=sheet,
            encoding=encoding,
            change=Ledger.record,
            at=at,
        )

    def correct(self, offer_id: str, outcome: str | None, *, values: Mapping[str, Amount] | None = None) -> bool:
        """Replace an offer's outcome or its cancellation. Its history keeps both.

        A correction that overruns the budget is stored all the same, and logs a warning.

        Args:
            offer_id: The id that `offer` returned.
            outcome: One of the campaign's outcome names, or None to make the offer pending again.
            values: As for `record`. Without them, the same outcome keeps its value and another has none.

        Returns:
            False if the offer was so already.

        Raises:
            UserError: The id or the outcome is unknown.
        """
        with open_ledger_allowing_overrun(self._path) as ledger:
            stated = parse_values(values, ledger.terms)
            value = None if outcome is None else realised_value(stated, outcome, ledger.terms)
            return ledger.correct(offer_id, outcome, value)

    def correct_csv(self, path: str | Path, sheet: str | None = None, *, encoding: str | None = None) -> int:
        """Apply `correct` to all the rows of a table, or to none of them.

        Args:
            path: A table as for `record_csv`.
            sheet: The sheet of a workbook, if several fit.
            encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.

        Returns:
            How many offers changed.

        Raises:
            UserError: The table is unreadable, or a row has an unknown id or outcome or contradicts its offer.
        """
        return importing.apply_results(
            self._path, Path(path), terms=self._terms_at_opening, sheet=sheet, encoding=encoding, change=Ledger.correct
        )

    def cancel(self, offer_id: str) -> bool:
        """Withdraw an offer that no agent saw.

        An offer that was seen and ignored has an outcome. Record that, or the estimates are biased.

        Args:
            offer_id: The id that `offer` returned.

        Returns:
            False if it was cancelled already.

        Raises:
            UserError: The id is unknown, or the offer has an outcome.
        """
        return bool(self.cancel_all([offer_id]))

    def cancel_all(self, offer_ids: Iterable[str]) -> int:
        """Withdraw several offers, or none of them.

        Args:
            offer_ids: The ids that `offer` returned.

        Returns:
            How many were not cancelled already.

        Raises:
            UserError: An id is unknown, or an offer has an outcome.
        """
        with open_ledger(self._path, write=True) as ledger:
            return sum(ledger.cancel(offer_id) for offer_id in offer_ids)

    def cancel_csv(self, path: str | Path, *, encoding: str | None = None) -> int:
        """Withdraw all the offers in a table, or none of them.

        Args:
            path: A table with the column id. Any column agent, segment or arm must agree with the offer.
            encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.

        Returns:
            How many were not cancelled already.

        Raises:
            UserError: The table is unreadable, an id is unknown, a row contradicts its offer, or an offer has an
                outcome.
        """
        return importing.cancel_offers(self._path, Path(path), encoding)

    # Import and export

    def import_csv(self, path: str | Path, sheet: str | None = None, *, encoding: str | None = None) -> int:
        """Add all of a table of earlier offers, or none of it. Importing the same table again adds nothing.

        Offers that paid more than the maximum or that overrun the budget are stored all the same, with a warning.

        Args:
            path: A table with the column outcome, and a column pay_NAME for each paid outcome. It may also have id,
                state, time, segment, agent, arm and control_probability, as an export does. Only offers with the
                last two count towards the lift. Columns expected_NAME and value_NAME say what an outcome was expected
                to be worth, and what it turned out to be.
            sheet: The sheet of a workbook, if several fit.
            encoding: The code page of text that is not in Unicode, such as "cp1251". By default it is detected.

        Returns:
            How many offers were new.

        Raises:
            UserError: The table is unreadable, a row is invalid or contradicts a stored offer, or this is the second
                table without ids.
        """
        return importing.import_offers(
            self._path, Path(path), terms=self._terms_at_opening, sheet=sheet, encoding=encoding
        )

    def export_csv(self, file: TextIO, *, at: Moment | None = None) -> None:
        """Write every offer with its whole history as CSV, in a form that `import_csv` and `record_csv` read.

        The columns are id, state, outcome, pay_NAME for each outcome, profit, history, time, segment, agent, arm and
        control_probability. An offer that has had no record by its deadline has the state "expired". If any offer has
        values of its own, expected_NAME and value_NAME follow for each outcome.

        Args:
            file: A text file that is open for writing.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.
        """
        file.write(export.export_text(self._path, at))

    # Looking after the file

    def backup(self, path: str | Path) -> Path:
        """Copy the campaign, which is safe while other programs are using it.

        Args:
            path: The file to create. Its folder must exist.

        Returns:
            The copy's path. It is a campaign like any other.

        Raises:
            UserError: The file exists already or cannot be created.
        """
        database.backup(self._path, Path(path))
        return Path(path)

    def forget(self, agent: str) -> None:
        """Erase a person's id from the file, its unused pages included.

        Their offers stay under a random pseudonym, so the counts, the spend and the lift do not change. Backups and
        exports still have the id. If the person comes again, they are a new agent, whose arm is drawn anew.

        Args:
            agent: The id, as it was given to `offer`.

        Raises:
            UserError: No agent has that id, perhaps because it is forgotten already.
        """
        forget_agent(self._path, parse_label(agent, "agent"))

    # Analysis

    def lift(self, *, at: Moment | None = None) -> dict[str, Any]:
        """Compare the treated arm with control. This is the part of `status` that needs no learner, and so is quick.

        Args:
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            A dict with these keys.

            - "lift": The extra profit per treated offer over control. None until each arm has five agents' outcomes.
            - "lift_interval": Its 95 % interval as [low, high], which allows for repeated looks; or None.
            - "verdict": Whether a gain is "shown", "ruled out" or still "open", as it is while a health check
              fails. None without a control group.
            - "verdict_text": The same as a sentence.
            - "outlook": Sentences on what holds an open verdict open, and about how much longer it needs; or None.
            - "design_risk": Sentences on what the design risks if the same people come back; or None.
            - "cautions": A list of sentences on what could undo the verdict.
            - "arms": For "treated" and for "control", a dict with the counts of "recorded" outcomes and of "agents"
              that the lift is taken from.
            - "health_checks": A dict for each check of the arms, with its "name", whether it "passed", and
              otherwise the "problem" in words. The list is empty without a control group.
            - "held_back": How many known outcomes are not used yet, because they are no fair sample.
            - "held_back_text": A sentence on why, and on what would help; or None.
        """
        with open_ledger(self._path, write=False, at=at) as ledger:
            snapshot = read_snapshot(ledger)
        return compare_arms(snapshot, fair_sample(snapshot)).as_dict()

    @listing_terms
    def status(self, plot: str | Path | None = None, *, at: Moment | None = None) -> dict[str, Any]:
        """Fit the learner, and summarise the counts, the lift, the spend and the recommended contracts.

        Args:
            plot: A .png, .pdf or .svg file in which to draw the observed and the fitted profit by payment,
                and the payment by worth if offers differ in it.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            A dict with the keys of `lift`, and these. Its "cautions" also name any recommended payment that is above
            its outcome's worth, and forecasts that run high.

            - "recorded", "pending", "cancelled": Counts of offers. The first includes those with the default outcome.
            - "profit_so_far": The recorded outcomes' worth less their payments.
            - "recommended": The best single contract for all agents at the campaign's own values, as a payment for
              each outcome.
            - "expected_profit", "expected_profit_interval": Its profit per offer by the learner's model, and the 95 %
              interval of that as [low, high].
            - "payment_by_worth": If offers have had values of their own, a dict for each of a few typical ones, from
              the least worth to the most. It has their "values", the best "payments" for those, and the
              "expected_profit" with its "expected_profit_interval". Otherwise the list is empty.
            - "segments": For each segment's name, a dict with the eight keys above.
            - "without_segment": The same for the offers that named no segment, if others did; otherwise None.
            - "forecasts": None unless records say what "outcomes" turned out to be worth. Then it has their number,
              their "expected" and "realised" worth in all, whether forecasts "run_high", and the number of other
              outcomes that are "unconfirmed", and so count at their expected worth.
            - "expired": How many offers have the default outcome, having had no record by their deadline.
            - "recorded_late": How many got another outcome only after their deadline.
            - "spent": What the recorded outcomes have paid.
            - "committed": The most that the pending offers can still cost.
            - "budget", "remaining": The budget, and what is neither spent nor committed. Both are None without one.
            - "over_budget": Whether "remaining" is below 0.
            - "check_of_fit": A sentence on what contradicts the learner's model, or None.
            - "changes_seen": With drift, a dict for each change in the agents. It has "after_outcomes", "time" (or
              None) and the "segments" that changed, among which None stands for the offers without one.
            - {terms}:
              The current terms. A duration is text such as "7d", or None.
            - "values", "max_payments": Each outcome's worth and the cap on its payment, by its name.
            - "terms_history": A dict for each change by `set`, with "time", "setting", "old" and "new".
            - "versions": The versions of contract-bandits that have changed the file, in order, from 0.2.0 on.

        Raises:
            UserError: `plot` has another suffix, or names a folder or the campaign itself.
        """
        return reporting.compute_status(self._path, None if plot is None else Path(plot), at).as_dict()

    def report(self, path: str | Path | None = None, *, at: Moment | None = None) -> Path:
        """Write one self-contained HTML page with the verdict, the recommended contract and the evidence for both.

        Args:
            path: An .html or .htm file. By default it is the campaign's own path with the suffix .html.
            at: A time in place of now, as a `datetime` or in ISO 8601. Without a zone it is in UTC.

        Returns:
            The page's path.

        Raises:
            UserError: `path` has another suffix, or names a folder or the campaign itself.
        """
        page = Path(path or self._path.with_suffix(".html"))
        reporting.write_report(self._path, page, at)
        return page

    @keywords_of(settings=PlanSettings, options=ResponseOptions)
    def plan(
        self,
        take_up: Mapping[Amount, Amount] | Mapping[str, Mapping[Amount, Amount]] | None = None,
        experiment: str | Path | None = None,
        *,
        settings: PlanSettings,
        options: ResponseOptions,
        currency: str | None = None,
        draw: int | None = None,
    ) -> dict[str, Any]:
        """Simulate pilots on this campaign's terms, to see what one will need. It uses no records and stores nothing.

        Take-up is the share who reach the most valuable outcome, by what that pays above the least valuable one. It
        comes from `take_up`, from `experiment` or from both. The options from `payment_column` on are those of
        `env=recorded`, and are needed only if a message asks for one.

        Args:
            take_up: Guessed shares by payment, such as {0: 0.3, 2: 0.6}, with one for no pay. Straight lines join
                them, and a guess replaces the experiment's share at the same payment. Several outcomes each get
                their own by name, as in {"low": {0: 0.2, 1: 0.3}, "high": {0: 0.1, 2: 0.5}}.
            experiment: A table of payments and outcomes from an earlier experiment. Each pilot meets another of the
                curves that fit it.
            settings: The size of the simulation, and its people.
            options: How to read the experiment.
            currency: Accepted as for `env=recorded`. It has no effect on a plan.
            draw: Accepted as for `env=recorded`. It has no effect, since each pilot draws a curve of its own.

        Returns:
            A dict with these keys. A range is a dict of the 5th, 50th and 95th percentile over the pilots, under
            "low", "median" and "high".

            - "pilots", "batch", "max_offers", "people": As given, or their defaults.
            - "design", "rollout", "control_share": The campaign's own design, which is "control group" or "rollout".
            - "endings": The share of pilots in which a gain was "shown", was "ruled out" or stayed "open", and in
              which the "budget" ran out first.
            - "offers_to_show_gain": A range, with None for a percentile at which no gain was shown.
            - "weeks_to_show_gain": The same in weeks, or None without `people`.
            - "spend": The range of what a pilot paid until it stopped.
            - "worst_loss": The range of how far a pilot's expected profit ever fell behind paying nothing.
            - "designs": For each design that was simulated, a dict with the keys from "design" to "worst_loss".
            - "recommended_design": With `people`, the one that reaches a verdict most often, and then soonest. It is
              None if neither ever does.
            - "budget": The campaign's budget, or None.
            - "notes": A list of sentences on what the simulation assumes.

        Raises:
            UserError: The campaign has no control group, the take-up is missing or invalid, the experiment is
                unreadable, a size is out of range, a rollout lacks `people`, or a keyword is unknown.
        """
        from contract_bandits.campaign.planning.plans import plan_pilot  # SciPy is slow to import.

        terms = database.read_terms(self._path)
        file = None if experiment is None else Path(experiment)
        return plan_pilot(terms, take_up or {}, file, options, settings).as_dict()
