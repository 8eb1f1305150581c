// Each word of the flash is decoded once, and each operation jumps straight to the next one's code.
#include "fast_path.h"

#include <simavr/sim_core.h>
#include <stdlib.h>

#include "decode.h"

enum { C = 1, Z = 2, N = 4, V = 8, S = 16, H = 32 };
enum { LONGEST_STEP_WORDS = 3 };

typedef struct {
  const void *code;
  decoded_t is;
} instruction_t;

struct program {
  int linked, outdated;
  instruction_t at[FLASH_WORDS];
};

// The flags by a result's nine bits, and for a sum also by bits 4 and 7 of its operands' exclusive or.
static uint8_t sum_flags[0x1400], shift_flags[0x200], logic_flags[0x100];

static unsigned flags_of(unsigned result, unsigned carry, unsigned overflow) {
  const unsigned negative = result >> 7 & 1;
  return carry * C | !(result & 0xFF) * Z | negative * N | overflow * V | (negative ^ overflow) * S;
}

static inline unsigned sum_index(unsigned a, unsigned b, unsigned sum) { return (sum & 0x1FF) | ((a ^ b) & 0x90) << 5; }

static void tabulate_flags(void) {
  for (unsigned result = 0; result < 0x200; result++) {
    logic_flags[result & 0xFF] = flags_of(result, 0, 0);
    shift_flags[result] = flags_of(result, result >> 8, (result >> 8 ^ result >> 7) & 1);
    for (unsigned operands = 0; operands < 0x100; operands += 0x10) {
      const unsigned carries = operands ^ result;  // Into each bit; for a difference, the borrows.
      sum_flags[sum_index(operands, 0, result)] =
          flags_of(result, carries >> 8, (carries >> 8 ^ carries >> 7) & 1) | (carries >> 4 & 1) * H;
    }
  }
}

static inline unsigned word_at(const uint8_t *bytes) { return bytes[0] | bytes[1] << 8; }

static inline void set_word(uint8_t *bytes, unsigned word) { bytes[0] = word, bytes[1] = word >> 8; }

static inline int in_sram(unsigned address, unsigned bytes) { return address - SRAM_START <= SRAM_END - SRAM_START - bytes; }

program_t *decode_program(const avr_t *avr) {
  program_t *program = calloc(1, sizeof *program);
  tabulate_flags();
  // The last words stay unusual, so that no step leads beyond them.
  for (int at = 0; at < FLASH_WORDS - LONGEST_STEP_WORDS; at++)
    program->at[at].is = decode(at, word_at(avr->flash + 2 * at), word_at(avr->flash + 2 * at + 2));
  return program;
}

#define RD ram[now->is.d]
#define RR ram[now->is.r]
#define CONSTANT now->is.r
#define STACK_POINTER word_at(ram + R_SPL)
#define CYCLE (deadline - left)
#define STEP(words, cycles)                    \
  do {                                         \
    const int64_t taken = (cycles);            \
    now += (words);                            \
    if ((left -= taken) <= 0) goto between;    \
    goto *now->code;                           \
  } while (0)
// After a step that may have set a timer or raised an interrupt.
#define STEP_AND_LOOK(words, cycles) \
  do {                               \
    left -= (cycles);                \
    now += (words);                  \
    goto between;                    \
  } while (0)
#define BRANCH_IF(condition)           \
  if (condition) STEP(now->is.k, 2);   \
  STEP(1, 1)
#define SKIP_IF(condition)                   \
  if (condition) STEP(now->is.k, now->is.k); \
  STEP(1, 1)
#define UNUSUAL_UNLESS(condition) \
  if (__builtin_expect(!(condition), 0)) goto UNUSUAL
#define SUM(operand, sign, carry) (a = RD, b = (operand), result = a sign b sign(carry), sum_flags[sum_index(a, b, result)])
#define LOGIC(value) flags = (flags & (H | C)) | logic_flags[RD = (value)]
#define SHIFT(top) (a = RD, RD = result = a >> 1 | (top), flags = (flags & H) | shift_flags[(a & 1) << 8 | result])
#define COUNT(by, overflowed) (result = RD += (by), flags = (flags & (H | C)) | flags_of(result, 0, result == (overflowed)))
#define WORD_SUM(sign, overflow)                                    \
  (a = word_at(&RD), result = a sign CONSTANT, set_word(&RD, result), \
   flags = (flags & H) | (flags_of(result >> 8, result >> 16 & 1, (overflow) >> 15 & 1) & (result & 0xFF ? ~Z : ~0)))
#define PRODUCT(value) (result = (uint16_t)(value), set_word(ram, result), flags = (flags & ~(Z | C)) | !result * Z | result >> 15)
#define PUSH_RETURN(words)                                          \
  a = STACK_POINTER, b = now - program->at + (words);               \
  UNUSUAL_UNLESS(in_sram(a - 1, 2));                                \
  ram[a] = b, ram[a - 1] = b >> 8, set_word(ram + R_SPL, a - 2)
#define POP_RETURN()                                                \
  a = STACK_POINTER;                                                \
  UNUSUAL_UNLESS(in_sram(a + 1, 2));                                \
  b = ram[a + 1] << 8 | ram[a + 2];                                 \
  UNUSUAL_UNLESS(b < FLASH_WORDS);                                  \
  set_word(ram + R_SPL, a + 2), now = program->at + b
#define IO avr->io[AVR_DATA_TO_IO(now->is.k)]
#define READ_IO() (IO.r.c ? (avr->cycle = CYCLE, ram[now->is.k] = IO.r.c(avr, now->is.k, IO.r.param)) : ram[now->is.k])
#define WRITE_IO(value) (IO.w.c ? (avr->cycle = CYCLE, IO.w.c(avr, now->is.k, value, IO.w.param)) : (void)(ram[now->is.k] = value))
#define AS_LABEL(name) &&name,

#ifndef __clang__
// GCC would merge the operations' endings, and their jumps would then be harder to predict.
__attribute__((optimize("no-crossjumping", "no-gcse", "no-tree-tail-merge")))
#endif
void run_program(program_t *program, avr_t *avr, uint64_t until) {
  static const void *const CODE[] = {OPERATIONS(AS_LABEL)};
  for (; program->linked < FLASH_WORDS; program->linked++)
    program->at[program->linked].code = CODE[program->at[program->linked].is.operation];
  if (program->outdated || avr->state != cpu_Running) return;

  uint8_t *const ram = avr->data;
  const instruction_t *now;
  uint64_t deadline;  // When a timer or an interrupt next needs a look.
  int64_t left;       // Cycles until then.
  unsigned a, b, result, flags = 0;  // T and I stay in avr->sreg.
  for (int bit = 0; bit < BIT_T; bit++) flags |= avr->sreg[bit] << bit;

resume:
  // The watchdog resets the chip by replacing avr->run.
  if (avr->cycle >= until || avr->state != cpu_Running || avr->run != avr_callback_run_raw || avr->pc >= 2 * FLASH_WORDS)
    goto leave;
  now = program->at + avr->pc / 2;
  deadline = avr->cycle_timers.timer && avr->cycle_timers.timer->when < until ? avr->cycle_timers.timer->when : until;
  if (avr->interrupt_state) deadline = avr->cycle;
  left = deadline - avr->cycle;
  goto *now->code;

between:
  avr->cycle = CYCLE, avr->pc = 2 * (now - program->at);
  if (avr->cycle_timers.timer && avr->cycle_timers.timer->when <= avr->cycle) avr_cycle_timer_process(avr);
  if (avr->interrupt_state) avr_service_interrupts(avr);
  goto resume;

NOP: STEP(1, 1);
MOV: RD = RR; STEP(1, 1);
MOVW: set_word(&RD, word_at(&RR)); STEP(1, 1);
LDI: RD = CONSTANT; STEP(1, 1);

ADD: flags = SUM(RR, +, 0); RD = result; STEP(1, 1);
ADC: flags = SUM(RR, +, flags & C); RD = result; STEP(1, 1);
SUB: flags = SUM(RR, -, 0); RD = result; STEP(1, 1);
SUBI: flags = SUM(CONSTANT, -, 0); RD = result; STEP(1, 1);
CP: flags = SUM(RR, -, 0); STEP(1, 1);
CPI: flags = SUM(CONSTANT, -, 0); STEP(1, 1);
// With a carry, a difference is zero only if its lower bytes were.
SBC: flags = SUM(RR, -, flags & C) & (flags | ~Z); RD = result; STEP(1, 1);
SBCI: flags = SUM(CONSTANT, -, flags & C) & (flags | ~Z); RD = result; STEP(1, 1);
CPC: flags = SUM(RR, -, flags & C) & (flags | ~Z); STEP(1, 1);
NEG: b = RD; flags = sum_flags[sum_index(0, b, -b)]; RD = -b; STEP(1, 1);
INC: COUNT(1, 0x80); STEP(1, 1);
DEC: COUNT(-1, 0x7F); STEP(1, 1);
ADIW: WORD_SUM(+, ~a & result); STEP(1, 2);
SBIW: WORD_SUM(-, a & ~result); STEP(1, 2);
MUL: PRODUCT(RD * RR); STEP(1, 2);
MULS: PRODUCT((int8_t)RD * (int8_t)RR); STEP(1, 2);
MULSU: PRODUCT((int8_t)RD * RR); STEP(1, 2);

AND: LOGIC(RD & RR); STEP(1, 1);
ANDI: LOGIC(RD & CONSTANT); STEP(1, 1);
OR: LOGIC(RD | RR); STEP(1, 1);
ORI: LOGIC(RD | CONSTANT); STEP(1, 1);
EOR: LOGIC(RD ^ RR); STEP(1, 1);
COM: LOGIC(~RD) | C; STEP(1, 1);
LSR: SHIFT(0); STEP(1, 1);
ASR: SHIFT(a & 0x80); STEP(1, 1);
ROR: SHIFT((flags & C) << 7); STEP(1, 1);
SWAP: RD = RD << 4 | RD >> 4; STEP(1, 1);
BST: avr->sreg[BIT_T] = !!(RD & CONSTANT); STEP(1, 1);
BLD: RD = (RD & ~CONSTANT) | avr->sreg[BIT_T] * CONSTANT; STEP(1, 1);
SET_FLAG: flags |= CONSTANT; STEP(1, 1);
CLEAR_FLAG: flags &= ~CONSTANT; STEP(1, 1);
SET_T: avr->sreg[BIT_T] = CONSTANT; STEP(1, 1);
SET_I:
  avr_sreg_set(avr, BIT_I, CONSTANT);
  if (avr->interrupt_state) STEP_AND_LOOK(1, 1);
  STEP(1, 1);

BRBS: BRANCH_IF(flags & CONSTANT);
BRBC: BRANCH_IF(!(flags & CONSTANT));
BRANCH_TI: BRANCH_IF(avr->sreg[now->is.d] == CONSTANT);
CPSE: SKIP_IF(RD == RR);
SBRC: SKIP_IF(!(RD & CONSTANT));
SBRS: SKIP_IF(RD & CONSTANT);
RJMP: STEP(now->is.k, 2);
JMP: STEP(now->is.k, 3);
RCALL: PUSH_RETURN(1); STEP(now->is.k, 3);
CALL: PUSH_RETURN(2); STEP(now->is.k, 4);
RET: POP_RETURN(); STEP(0, 4);
RETI:
  POP_RETURN();
  avr_sreg_set(avr, BIT_I, 1);
  avr_interrupt_reti(avr);
  STEP_AND_LOOK(0, 4);
IJMP:
  UNUSUAL_UNLESS((result = word_at(ram + POINTER_Z)) < FLASH_WORDS);
  now = program->at + result;
  STEP(0, 2);
ICALL:
  UNUSUAL_UNLESS((result = word_at(ram + POINTER_Z)) < FLASH_WORDS);
  PUSH_RETURN(1);
  now = program->at + result;
  STEP(0, 3);

PUSH: UNUSUAL_UNLESS(in_sram(a = STACK_POINTER, 1)); ram[a] = RD; set_word(ram + R_SPL, a - 1); STEP(1, 2);
POP: UNUSUAL_UNLESS(in_sram(a = STACK_POINTER + 1, 1)); RD = ram[a]; set_word(ram + R_SPL, a); STEP(1, 2);
LDS: RD = ram[now->is.k]; STEP(2, 2);
STS: ram[now->is.k] = RD; STEP(2, 2);
LDD: UNUSUAL_UNLESS(in_sram(a = word_at(&RR) + now->is.k, 1)); RD = ram[a]; STEP(1, 2);
STD: UNUSUAL_UNLESS(in_sram(a = word_at(&RR) + now->is.k, 1)); ram[a] = RD; STEP(1, 2);
// The pointer goes down before the access (k is -1), or up after it (k is 0).
LD_STEP:
  UNUSUAL_UNLESS(in_sram(a = word_at(&RR) + now->is.k, 1));
  RD = ram[a], set_word(&RR, a + 1 + now->is.k);
  STEP(1, 2);
ST_STEP:
  UNUSUAL_UNLESS(in_sram(a = word_at(&RR) + now->is.k, 1));
  ram[a] = RD, set_word(&RR, a + 1 + now->is.k);
  STEP(1, 2);
LPM:
  UNUSUAL_UNLESS((a = word_at(ram + POINTER_Z)) < 2 * FLASH_WORDS);
  set_word(ram + POINTER_Z, a + now->is.k), RD = avr->flash[a];
  STEP(1, 3);

// A peripheral's register goes through simavr's handler. With two words these are LDS and STS, of two cycles.
IN:
  UNUSUAL_UNLESS(!IO.irq);
  if (now->is.k == R_SREG) ram[R_SREG] = flags | avr->sreg[BIT_T] << BIT_T | avr->sreg[BIT_I] << BIT_I;
  RD = READ_IO();
  if (IO.r.c) STEP_AND_LOOK(now->is.words, now->is.words);
  STEP(now->is.words, now->is.words);
OUT:
  UNUSUAL_UNLESS(!IO.irq);
  if (now->is.k == R_SREG) {
    flags = RD & ((1 << BIT_T) - 1), avr->sreg[BIT_T] = RD >> BIT_T & 1;
    avr_sreg_set(avr, BIT_I, RD >> BIT_I);
  }
  WRITE_IO(RD);
  if (IO.w.c || avr->interrupt_state) STEP_AND_LOOK(now->is.words, now->is.words);
  STEP(now->is.words, now->is.words);
// Here d is the bit's mask, r its wanted value, and `words` the length of a skip.
SKIP_IO:
  UNUSUAL_UNLESS(!IO.irq);
  a = (READ_IO() & now->is.d) == CONSTANT ? now->is.words : 1;
  STEP_AND_LOOK(a, a);
CHANGE_IO:
  UNUSUAL_UNLESS(!IO.irq);
  a = (READ_IO() & ~now->is.d) | CONSTANT;
  WRITE_IO(a);
  STEP_AND_LOOK(1, 2);

SPM:
  program->outdated = 1;  // The firmware is writing to its own flash.
UNUSUAL:
  avr->cycle = CYCLE, avr->pc = 2 * (now - program->at);
leave:
  for (int bit = 0; bit < BIT_T; bit++) avr->sreg[bit] = flags >> bit & 1;
}
