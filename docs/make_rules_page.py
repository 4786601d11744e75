"""Prints rules.md from the rule sets: python docs/make_rules_page.py > docs/rules.md"""

from itertools import groupby

from buslint.rules.loader import builtin_rules

print("# Rules\n")
print("`buslint rules ID` shows one of these. [make_rules_page.py](make_rules_page.py) makes this page from the sets.")
for name, rules in groupby(builtin_rules().values(), lambda rule: rule.id.partition(".")[0]):
    print(f"\n## {name}\n\n| Rule | Severity | Fails when | Probes needed | Source |\n|---|---|---|---|---|")
    for rule in rules:
        needs = ", ".join(need.replace("|", " or ") for need in rule.needs)
        cells = (f"`{rule.id}`", rule.severity, f"{rule.summary} {rule.help}".strip(), needs, rule.source)
        print("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
