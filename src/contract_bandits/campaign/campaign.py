"""`Campaign`, the public interface to a live campaign. The work is done by the other parts of this package."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from types import EllipsisType
from typing import Any, TextIO

from contract_bandits.campaign import reporting
from contract_bandits.campaign.amounts import Amount
from contract_bandits.campaign.analysis.verdict import compare_arms
from contract_bandits.campaign.assignment.offers import make_offers, parse_requests, requests_for_agents
from contract_bandits.campaign.labels import parse_segment
from contract_bandits.campaign.spreadsheets import export, importing, reading
from contract_bandits.campaign.storage import database
from contract_bandits.campaign.storage.ledger import Ledger, open_ledger, open_ledger_allowing_overrun
from contract_bandits.campaign.storage.models import StoredOffer
from contract_bandits.campaign.storage.records import read_snapshot
from contract_bandits.campaign.terms import DEFAULT_LEARNER, Terms
from contract_bandits.support.validation import known_keywords


class Campaign:
    """A live experiment that learns a contract from real agents, stored in one SQLite file.

    `Campaign.new` starts one, and `Campaign(path)` opens one that exists. Make offers, record their outcomes in any
    order, and read from `status` what to pay and whether paying beats the control group.

    Amounts are in your own money, in whole cents, as numbers or as text such as "9.50". The object holds no
    connection, so any number of processes may use the file at once. Each change is one transaction: a call that
    raises `UserError` has changed nothing. Any method raises it if the file cannot be used, or if another program
    keeps it locked for two minutes.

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
    def new(
        cls,
        path: str | Path,
        outcomes: Mapping[str, Amount],
        max_payment: Amount,
        *,
        unpaid: Iterable[str] = (),
        learner: str = DEFAULT_LEARNER,
        shift_invariant: bool = True,
        seed: int | None = None,
        control_share: float | None = None,
        budget: Amount | None = None,
        drift: bool = False,
    ) -> "Campaign":
        """Start a campaign in a new file.

        Args:
            path: The file to create. Its folder must exist.
            outcomes: What each of 2 to 20 outcomes is worth to you, by its name.
            max_payment: The most that may be offered for any outcome.
            unpaid: The names of outcomes for which nothing is ever offered, such as declining.
            learner: "outcome_bayes" or "hgpucb". The second shares nothing between segments, and cannot follow drift.
            shift_invariant: Whether agents act the same when all payments rise equally. "hgpucb" ignores it.
            seed: Makes all random draws repeatable. Without one, each campaign draws a control group of its own.
            control_share: The share of offers, drawn at random, that carry no pay. Without a control group no gain
                can be shown, and one cannot be added later.
            budget: The most that all payments together may come to, or None for no limit.
            drift: Whether agents may change over time, so that the learner should follow them.

        Returns:
            The new campaign.

        Raises:
            UserError: A term is invalid, or the file exists already or cannot be created.
        """
        terms = Terms.parse(
            outcomes,
            max_payment,
            unpaid=unpaid,
            learner=learner,
            shift_invariant=shift_invariant,
            seed=seed,
            control_share=control_share,
            budget=budget,
            drift=drift,
        )
        database.create(Path(path), terms)
        return cls(path)

    def set(
        self,
        *,
        budget: Amount | EllipsisType | None = ...,
        max_payment: Amount | None = None,
        drift: bool | None = None,
    ) -> bool:
        """Change the terms for later offers. A term that is left out stays as it is, and `status` lists each change.

        Args:
            budget: The new budget, or None to remove it.
            max_payment: The new cap on each payment. Unpaid outcomes stay unpaid.
            drift: Whether the learner should follow changes over time.

        Returns:
            False if the terms were so already.

        Raises:
            UserError: A term is invalid, or the budget would be lowered below what is spent and committed.
        """
        with open_ledger(self._path, write=True) as ledger:
            return ledger.replace_terms(ledger.terms.amended(budget=budget, max_payment=max_payment, drift=drift))

    # Making offers

    def offer(self, count: int = 1, segment: str | None = None, agent: str | None = None) -> list[dict[str, Any]]:
        """Make offers, and store them as pending.

        Args:
            count: How many, from 1 to 100,000. It must be 1 if `agent` is given.
            segment: The agents' segment, in any letter case. A new name starts a new segment, up to 100.
            agent: The id of the person. They stay in the arm of their first offer, and get their pending offer back
                if they have one. Give it whenever a person can come twice, or the lift's interval is too narrow.

        Returns:
            A dict for each offer, with these keys.

            - "id": What to pass to `record`.
            - "payments": The payment for each outcome, by its name.
            - "control": Whether the offer is in the control arm, where every payment is 0.
            - "segment", "agent": As they are stored, or None.

        Raises:
            UserError: An argument is invalid, or the offers do not all fit in the budget.
        """
        requests = parse_requests(count, segment, agent)
        return self._as_dicts(make_offers(self._path, requests))

    def offer_csv(self, path: str | Path, segment: str | None = None) -> list[dict[str, Any]]:
        """Make one offer for each agent in a table, or none at all.

        Args:
            path: A table with the column agent (or agent_id or id), and perhaps the column segment.
            segment: The segment of the rows that name none.

        Returns:
            The offers as `offer` returns them, in the file's order. An agent who is listed twice gets one.

        Raises:
            UserError: The table is unreadable or has an invalid row, or the offers do not all fit in the budget.
        """
        segments_by_agent = reading.read_agents(Path(path), default_segment=parse_segment(segment))
        requests = requests_for_agents(segments_by_agent, source=path)
        return self._as_dicts(make_offers(self._path, requests))

    def pending(self) -> list[dict[str, Any]]:
        """List the offers that await an outcome.

        Returns:
            The offers as `offer` returned them, in the order in which they were stored.
        """
        with open_ledger(self._path, write=False) as ledger:
            return self._as_dicts(ledger.pending())

    def _as_dicts(self, offers: list[StoredOffer]) -> list[dict[str, Any]]:
        return [
            {
                "id": offer.id,
                "payments": self._terms_at_opening.money_by_outcome(offer.payments),
                "control": bool(offer.context.arm.control),
                "segment": offer.context.segment or None,
                "agent": offer.context.agent,
            }
            for offer in offers
        ]

    # Recording what came of them

    def record(self, offer_id: str, outcome: str) -> bool:
        """Record what came of an offer.

        Args:
            offer_id: The id that `offer` returned.
            outcome: One of the campaign's outcome names, in any letter case.

        Returns:
            False if the same outcome was recorded already.

        Raises:
            UserError: The id or the outcome is unknown, another outcome is recorded, or the offer is cancelled.
        """
        with open_ledger(self._path, write=True) as ledger:
            return ledger.record(offer_id, outcome)

    def record_csv(self, path: str | Path, sheet: str | None = None) -> int:
        """Record all the outcomes in a table, or none of them.

        Args:
            path: A table with the columns id and outcome, such as an export that was filled in. A row without an
                outcome is skipped. Any column pay_NAME must agree with what was offered.
            sheet: The sheet of a workbook, if several fit.

        Returns:
            How many outcomes were not recorded already.

        Raises:
            UserError: The table is unreadable, a row's payments differ from its offer's, or `record` would refuse it.
        """
        return importing.apply_results(
            self._path, Path(path), terms=self._terms_at_opening, sheet=sheet, change=Ledger.record
        )

    def correct(self, offer_id: str, outcome: str | None) -> bool:
        """Replace an offer's outcome or its cancellation. Its history keeps both.

        A correction that overruns the budget is stored all the same, and logs a warning.

        Args:
            offer_id: The id that `offer` returned.
            outcome: One of the campaign's outcome names, or None to make the offer pending again.

        Returns:
            False if the offer was so already.

        Raises:
            UserError: The id or the outcome is unknown.
        """
        with open_ledger_allowing_overrun(self._path) as ledger:
            return ledger.correct(offer_id, outcome)

    def correct_csv(self, path: str | Path, sheet: str | None = None) -> int:
        """Apply `correct` to all the rows of a table, or to none of them.

        Args:
            path: A table as for `record_csv`.
            sheet: The sheet of a workbook, if several fit.

        Returns:
            How many offers changed.

        Raises:
            UserError: The table is unreadable, or a row has an unknown id or outcome or other payments than its offer.
        """
        return importing.apply_results(
            self._path, Path(path), terms=self._terms_at_opening, sheet=sheet, change=Ledger.correct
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

    def cancel_csv(self, path: str | Path) -> int:
        """Withdraw all the offers in a table, or none of them.

        Args:
            path: A table with the column id.

        Returns:
            How many were not cancelled already.

        Raises:
            UserError: The table is unreadable, an id is unknown, or an offer has an outcome.
        """
        return importing.cancel_offers(self._path, Path(path))

    # Import and export

    def import_csv(self, path: str | Path, sheet: str | None = None) -> int:
        """Add all of a table of earlier offers, or none of it. Importing the same table again adds nothing.

        Offers that paid more than the maximum or that overrun the budget are stored all the same, with a warning.

        Args:
            path: A table with the column outcome, and a column pay_NAME for each paid outcome. It may also have id,
                state, time, segment, agent, arm and control_probability, as an export does. Only offers with the
                last two count towards the lift.
            sheet: The sheet of a workbook, if several fit.

        Returns:
            How many offers were new.

        Raises:
            UserError: The table is unreadable, a row is invalid or contradicts a stored offer, or this is the second
                table without ids.
        """
        return importing.import_offers(self._path, Path(path), terms=self._terms_at_opening, sheet=sheet)

    def export_csv(self, file: TextIO) -> None:
        """Write every offer with its whole history as CSV, in a form that `import_csv` and `record_csv` read.

        The columns are id, state, outcome, pay_NAME for each outcome, profit, history, time, segment, agent, arm and
        control_probability.

        Args:
            file: A text file that is open for writing.
        """
        file.write(export.export_text(self._path))

    # Analysis

    def lift(self) -> dict[str, Any]:
        """Compare the treated arm with control. This is the part of `status` that needs no learner, and so is quick.

        Returns:
            A dict with these keys.

            - "lift": The extra profit per treated offer over control. None until each arm has five agents' outcomes.
            - "lift_interval": Its 95 % interval as [low, high], which holds however often you look; or None.
            - "verdict": Whether a gain is "shown", "ruled out" or still "open". None without a control group.
            - "verdict_text": The same as a sentence.
            - "cautions": A list of sentences on what could undo the verdict.
            - "arms": For "treated" and for "control", a dict with the counts of "recorded" outcomes and of "agents".
        """
        with open_ledger(self._path, write=False) as ledger:
            snapshot = read_snapshot(ledger)
        return compare_arms(snapshot.records, snapshot.terms).as_dict()

    def status(self, plot: str | Path | None = None) -> dict[str, Any]:
        """Fit the learner, and summarise the counts, the lift, the spend and the recommended contracts.

        Args:
            plot: A .png, .pdf or .svg file in which to draw the observed and the fitted profit by payment.

        Returns:
            A dict with the keys of `lift`, and these.

            - "recorded", "pending", "cancelled": Counts of offers.
            - "profit_so_far": The recorded outcomes' values less their payments.
            - "recommended": The best single contract for all agents, as a payment for each outcome.
            - "expected_profit", "expected_profit_interval": Its profit per offer by the learner's model, and the 95 %
              interval of that as [low, high].
            - "segments": For each segment's name, a dict with the seven keys above.
            - "without_segment": The same for the offers that named no segment, if others did; otherwise None.
            - "spent": What the recorded outcomes have paid.
            - "committed": The most that the pending offers can still cost.
            - "budget", "remaining": The budget, and what is neither spent nor committed. Both are None without one.
            - "over_budget": Whether "remaining" is below 0.
            - "check_of_fit": A sentence on what contradicts the learner's model, or None.
            - "changes_seen": With drift, a dict for each change in the agents. It has "after_outcomes", "time" (or
              None) and the "segments" that changed, among which None stands for the offers without one.
            - "learner", "control_share", "drift": The current terms.
            - "values", "max_payments": Each outcome's worth and the cap on its payment, by its name.
            - "terms_history": A dict for each change by `set`, with "time", "setting", "old" and "new".

        Raises:
            UserError: `plot` has another suffix, or names a folder or the campaign itself.
        """
        return reporting.compute_status(self._path, None if plot is None else Path(plot)).as_dict()

    def report(self, path: str | Path | None = None) -> Path:
        """Write one self-contained HTML page with the verdict, the contract to use and the evidence for both.

        Args:
            path: An .html or .htm file. By default it is the campaign's own path with the suffix .html.

        Returns:
            The page's path.

        Raises:
            UserError: `path` has another suffix, or names a folder or the campaign itself.
        """
        page = Path(path or self._path.with_suffix(".html"))
        reporting.write_report(self._path, page)
        return page

    @known_keywords
    def plan(
        self,
        take_up: Mapping[Amount, Amount] | None = None,
        experiment: str | Path | None = None,
        *,
        batch: int = 50,
        max_offers: int = 5000,
        pilots: int = 100,
        payment_column: str | None = None,
        outcome_column: str | None = None,
        offered_column: str | None = None,
        success: str | int | None = None,
        decimal: str | None = None,
        currency: str | None = None,
        draw: int | None = None,
    ) -> dict[str, Any]:
        """Simulate pilots on this campaign's terms, to see what one will need. It uses no records and stores nothing.

        Take-up is the share who reach the most valuable outcome, by what that pays above the least valuable one. It
        must be known at no pay and at one more payment, from `take_up`, from `experiment` or from both. The options
        from `payment_column` on are those of `env=recorded`, and are needed only if a message asks for one.

        Args:
            take_up: Guessed shares by payment, such as {0: 0.3, 2: 0.6}. Straight lines join them. A guess replaces
                the experiment's share at the same payment.
            experiment: A table of payments and outcomes from an earlier experiment. Each pilot meets another of the
                curves that fit it.
            batch: The offers between two looks at the verdict.
            max_offers: The offers after which a pilot gives up.
            pilots: How many pilots to simulate.
            payment_column: The experiment's column of payments.
            outcome_column: Its column of outcomes, or of the numbers who accepted.
            offered_column: Its column of the numbers who were offered each payment, if its rows are counts.
            success: The outcome in it that counts as accepting.
            decimal: Its decimal mark, "." or ",".
            currency: Accepted as for `env=recorded`. It has no effect on a plan.
            draw: Accepted as for `env=recorded`. It has no effect, since each pilot draws a curve of its own.

        Returns:
            A dict with these keys. A range is a dict of the 5th, 50th and 95th percentile over the pilots, under
            "low", "median" and "high".

            - "pilots", "batch", "max_offers": As given.
            - "endings": The share of pilots in which a gain was "shown", was "ruled out" or stayed "open", and in
              which the "budget" ran out first.
            - "offers_to_show_gain": A range, with None for a percentile at which no gain was shown.
            - "spend": The range of what a pilot paid until it stopped.
            - "worst_loss": The range of how far a pilot's expected profit ever fell behind paying nothing.
            - "budget": The campaign's budget, or None.
            - "notes": A list of sentences on what the simulation assumes.

        Raises:
            UserError: The campaign has no control group, the take-up is missing or invalid, the experiment is
                unreadable, a size is out of range, or a keyword is unknown.
        """
        from contract_bandits.campaign.analysis.planning import plan_pilot  # SciPy is slow to import.

        plan = plan_pilot(
            database.read_terms(self._path),
            guesses=take_up or {},
            experiment=None if experiment is None else Path(experiment),
            experiment_options={
                "payment_column": payment_column,
                "outcome_column": outcome_column,
                "offered_column": offered_column,
                "success": success,
                "decimal": decimal,
                "currency": currency,
                "draw": draw,
            },
            batch=batch,
            max_offers=max_offers,
            pilots=pilots,
        )
        return plan.as_dict()
