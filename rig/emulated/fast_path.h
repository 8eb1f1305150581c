// Runs an ATmega328P's common instructions several times faster than simavr does, with the same result at
// the same cycle. The peripherals, interrupts, sleep and every unusual case are still simavr's.
#pragma once
#include <simavr/sim_avr.h>

typedef struct program program_t;

// Decodes the flash as it is now. Release it with free().
program_t *decode_program(const avr_t *avr);

// Returns at this cycle, or sooner, before a step that avr->run() must take.
void run_program(program_t *program, avr_t *avr, uint64_t until);
