% repair.lp, where every conflict has two facts.
%
% Input:  fact(Fact), asked(Fact), rivals(One, Other)
% Output: kept(Fact)

blocked(One) :- rivals(One, Other), kept(Other).
blocked(Other) :- rivals(One, Other), kept(One).

kept(Fact) :- asked(Fact), not blocked(Fact).
{ kept(Fact) } :- fact(Fact), not asked(Fact), not blocked(Fact).
