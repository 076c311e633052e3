#!/bin/sh
# The coverage tables of docs/quantiles.md, with so many runs a cell (default 1,000).
set -e
runs=${1:-1000}
seed=100

grid() {
    measure=$1 first=$2 second=$3 third=$4
    shift 4
    for estimate in "p50@$first" "p90@$second" "p99@$third"; do
        seed=$((seed + 1))
        mrip coverage "$@" -e "$measure:$estimate" -n 1,8,64 --runs "$runs" --seed $seed
    done
}
grid wait 10% 10% 15% mm1
grid wait 10% 10% 15% mm1 -D load=0.9
grid value 2% 2% 2% ar1
grid wait 10% 10% 15% lifo

sequest() {
    mrip coverage "$1" -e "$2" --runs "$runs" --seed 200
}
for p in 30 50 90; do sequest ar1 "value:p$p@1%"; done
for p in 30 50; do sequest mm1 "wait:p$p@2.5%"; done
for p in 50 90; do sequest lifo "wait:p$p@2.5%"; done
