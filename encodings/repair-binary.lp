% repair.lp, where every conflict has two facts.
%
% Input:  fact(Fact), asked(Fact)
%         rivals(One, Other): the two are a conflict
% Output: kept(Fact). An answer set is a consistent set that no asked fact can be added to, so some
%         repair contains it and agrees with it on the asked facts.

blocked(One) :- rivals(One, Other), kept(Other).
blocked(Other) :- rivals(One, Other), kept(One).

kept(Fact) :- asked(Fact), not blocked(Fact).
{ kept(Fact) } :- fact(Fact), not asked(Fact), not blocked(Fact).
