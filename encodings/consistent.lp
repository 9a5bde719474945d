% Sets of facts that hold no conflict whole.
%
% Input:  fact(Fact), member(Conflict, Fact)
%         sure(Fact), lost(Fact): settled beforehand, as kept or as dropped
% Output: kept(Fact). An answer set is a consistent set of facts, so it lies within some repair.

kept(Fact) :- sure(Fact).
{ kept(Fact) } :- fact(Fact), not sure(Fact), not lost(Fact).

% No conflict is kept whole.
conflict(Conflict) :- member(Conflict, _).
:- conflict(Conflict), kept(Fact) : member(Conflict, Fact).
