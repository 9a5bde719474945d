% A global improvement is described by the facts that it adds. It may as well remove every fact
% that one of those is preferred to, so the same added facts refute many repairs at once.
%
% Input:  fact(Fact), better(Better, Worse), kept(Fact)
% Output: added(Fact), removed(Fact). An answer set is an exchange that adds at least one fact. The
%         including program checks that it leaves no conflict whole.

{ added(Fact) } :- fact(Fact), not kept(Fact).
:- not added(_).

removed(Worse) :- added(Better), better(Better, Worse).

% The fewer facts are added, the more repairs they refute.
#heuristic added(Fact) : fact(Fact). [1, false]
