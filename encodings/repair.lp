% Repairs, as far as the causes of the candidates can tell them apart.
%
% Input:  as consistent.lp
%         asked(Fact): it occurs in a cause
% Output: kept(Fact). An answer set is a consistent set that no asked fact can be added to, so some
%         repair contains it and agrees with it on the asked facts.

#include "consistent.lp".

% An asked fact is left out only if the rest of one of its conflicts is kept.
blocked(Fact) :- asked(Fact), member(Conflict, Fact),
                 kept(Other) : member(Conflict, Other), Other != Fact.

:- asked(Fact), not kept(Fact), not blocked(Fact).
