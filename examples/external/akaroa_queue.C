// An M/M/1 queue written for Akaroa2. At load 0.8 the mean wait (parameter 1) is 4, and the mean
// response time (parameter 2) is 5.
//
//     mrip akaroa ak
//     c++ -O2 akaroa_queue.C -o akaroa_queue -Iak/include -Lak/lib -lakaroa
//     akrun -n 2 -- ./akaroa_queue 0.8
#include <stdlib.h>

#include <akaroa.H>
#include <akaroa/distributions.H>

int main(int argc, char *argv[]) {
    double load = argc > 1 ? atof(argv[1]) : 0.8, wait = 0;
    AkDeclareParameters(2);
    while (!AkSimulationOver()) {
        double response = wait + Exponential(1);
        AkObservation(1, wait);
        AkObservation(2, response);
        wait = response - Exponential(1 / load);
        if (wait < 0) wait = 0;
    }
}
