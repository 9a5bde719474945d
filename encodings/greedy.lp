% A repair is completion-optimal when a greedy pass can produce it: take a fact that no remaining
% fact is preferred to, and keep it unless it completes a conflict. The recursion is positive, so
% nothing can justify itself, and no order has to be guessed or closed.
%
% Input:  fact(Fact), lost(Fact), better(Better, Worse), kept(Fact)
%         refused(Fact): the rest of one of its conflicts has been taken
% Output: taken(Fact): the pass has come to the fact, and kept it. There is an answer set only if
%         some pass gives the kept facts.

ready(Fact) :- fact(Fact), done(Better) : better(Better, Fact).

taken(Fact) :- ready(Fact), kept(Fact).
done(Fact) :- taken(Fact).
done(Fact) :- ready(Fact), refused(Fact).

% Whenever a pass comes to a defeated fact, it refuses it.
done(Fact) :- ready(Fact), lost(Fact).

:- fact(Fact), not done(Fact).
