/* The mean wait of 100,000 customers. Its argument is the seed. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments) {
    double wait = 0, total = 0;
    srand48(atol(arguments[1]));
    for (int i = 0; i < 100000; i++) {
        wait = fmax(0, wait - 0.9 * log(1 - drand48()) + log(1 - drand48()));
        total += wait;
    }
    printf("wait %.17g\n", total / 100000);
}
