# An M/M/1 queue that needs no library: it prints its observations. At load 0.8 the mean wait is 4.
#
#     mrip run -D load=0.8 -- perl queue.pl {seed} {load}
use strict;
use warnings;

my ($seed, $load) = @ARGV;
srand($seed);

sub exponential { -$_[0] * log(1 - rand) }

my $wait = 0;
while (1) {
    print "wait $wait\n";
    $wait += exponential(1) - exponential(1 / $load);
    $wait = 0 if $wait < 0;
}
