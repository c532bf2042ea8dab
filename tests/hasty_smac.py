"""SMAC3 spends seconds on ranking thousands of candidates for each trial. The tests' problems need only a few."""


def hasten(patch=setattr):
    from smac.acquisition.maximizer import LocalAndSortedRandomSearch

    usual = LocalAndSortedRandomSearch.__init__

    def start(self, *arguments, **terms):
        usual(self, *arguments, **terms | {"challengers": 200, "local_search_iterations": 3})

    patch(LocalAndSortedRandomSearch, "__init__", start)
