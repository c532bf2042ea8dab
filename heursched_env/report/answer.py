"""Results in a sentence."""

from heursched_env.evaluation.leaderboard import ranked
from heursched_env.report.tables import Document
from heursched_env.schedule import Schedule

_BASELINES = {"default": "default SCIP's", "control": "the unlearned control's", "control-lns": "the LNS control's"}


def live_answer(result: Document) -> str:
    name = (result["schedules"] or list(result["summary"]))[0]
    parts = []
    for item in result["comparisons"]:
        if item["setting"] == name:
            integral = item["primal_integral"]
            low, high = integral["interval"] or (0, 2)
            verdict = "better" if high < 1 else "worse" if low > 1 else "no clear difference"
            doubt = f"95% interval {low:.2f} to {high:.2f}" if integral["interval"] else "one instance"
            baseline = _BASELINES.get(item["baseline"], f"that of {item['baseline']}")
            parts.append(f"{integral['ratio']:.2f} times {baseline} ({doubt}: {verdict})")
    subject = "The schedule" if name == "schedule" else f"The setting “{name}”"
    if not parts:
        return f"{subject} is the baseline of this comparison; see the tables."
    failed = f" Failed runs, counted as having found nothing: {len(result['failures'])}." if result["failures"] else ""
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"{subject} has a primal integral of {listed}.{failed}"


def offline_answer(result: Document) -> str:
    row = ranked(result["rows"], "train", result["alpha"])[0]
    train, test = (
        f"{score['relative']['ratio']:.2f} times greedy's cost and {'meets' if score['meets_alpha'] else 'misses'} α "
        f"at coverage {score['coverage']:.3f}"
        for score in (row["train"], row["test"])
    )
    return (
        f"On the train split of {result['dataset']['name']}, {row['name']} ranks first: it has {train}. "
        f"On test it has {test}."
    )


def in_words(name: str, schedule: Schedule) -> str:
    policy = ", ".join(f"{key} {value}" for key, value in vars(schedule.policy).items())
    return f"{name}: {schedule} ({policy})"
