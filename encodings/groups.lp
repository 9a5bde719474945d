% Conflicts that are held as groups. A group is a tree of gates over facts, and its conflicts are
% the smallest sets of facts that make its root hold.
%
% Input:  kept(Fact), group(Root), leaf(Node, Fact), input(Gate, Node)
%         gate(Gate, Need): the gate holds when that many of its inputs do
% Output: holds(Node)
%         pressed(Node): it does not hold, and would complete a conflict if it did
%         There is an answer set only if the kept facts hold no conflict of a group whole.

holds(Node) :- leaf(Node, Fact), kept(Fact).
holds(Gate) :- gate(Gate, Need), #count { Node : input(Gate, Node), holds(Node) } >= Need.

% No conflict is kept whole.
:- group(Root), holds(Root).

nearly(Gate) :- gate(Gate, Need), #count { Node : input(Gate, Node), holds(Node) } >= Need - 1.

pressed(Root) :- group(Root).
pressed(Node) :- pressed(Gate), nearly(Gate), input(Gate, Node), not holds(Node).
