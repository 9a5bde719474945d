% completion.lp, where every conflict has two facts.
%
% Input:  as pareto-binary.lp and greedy.lp
% Output: kept(Fact). An answer set is a completion-optimal repair.

#include "pareto-binary.lp".
#include "greedy.lp".

refused(Fact) :- attacks(Rival, Fact), taken(Rival).
