// The weights of the site's search. They are Sphinx's, except that a Python name ranks just below
// a heading: a search for "efficiency" should explain it before it lists `Outcome.efficiency`.
var Scorer = {
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
  objNameMatch: 11,
  objPartialMatch: 3,
  objPrio: { 0: 15, 1: 3, 2: -5 },
  objPrioDefault: 0,
};
