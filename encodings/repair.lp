% Input:  as consistent.lp, and asked(Fact)
% Output: kept(Fact). An answer set is a consistent set that no asked fact can be added to, so some
%         repair contains it and agrees with it on the asked facts.

#include "consistent.lp".

blocked(Fact) :- asked(Fact), member(Conflict, Fact),
                 kept(Other) : member(Conflict, Other), Other != Fact.

:- asked(Fact), not kept(Fact), not blocked(Fact).
