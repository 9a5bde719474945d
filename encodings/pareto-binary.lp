% pareto.lp, where every conflict has two facts.
%
% Input:  fact(Fact), sure(Fact), lost(Fact)
%         attacks(Rival, Fact): the two conflict, and the fact is not preferred to its rival
% Output: kept(Fact). An answer set is a Pareto-optimal repair.

% Of two rivals at least one attacks the other, so this also keeps the set consistent.
beaten(Fact) :- attacks(Rival, Fact), kept(Rival).

kept(Fact) :- sure(Fact).
kept(Fact) :- fact(Fact), not lost(Fact), not beaten(Fact).
