% Finds the candidates that a repair decides. It is added to every program that describes repairs.
%
% Input:  kept(Fact), asked(Fact): the repair, and the facts that occur in causes
%         _both(Gate, Left, Right), _either(Gate, Node): the causes, as a circuit over facts
%         _candidate(Candidate, Node): the candidate holds when the node does
%         _seek_holding: a witness makes a candidate hold; without it, fail
% Output: _shown(Candidate). An answer set is a repair, with some candidates that it witnesses.

_holds(Fact) :- asked(Fact), kept(Fact).
_holds(Gate) :- _both(Gate, Left, Right), _holds(Left), _holds(Right).
_holds(Gate) :- _either(Gate, Node), _holds(Node).

% A choice, so that the search can forbid the candidates that are already decided.
{ _shown(Candidate) } :- _candidate(Candidate, Node), _holds(Node), _seek_holding.
{ _shown(Candidate) } :- _candidate(Candidate, Node), not _holds(Node), not _seek_holding.
_some :- _shown(_).

% Witness as many candidates at once as comes easily.
#heuristic _shown(Candidate) : _candidate(Candidate, _). [1, true]
