// The encodings of the AVR Instruction Set Manual, turned into operations with their operands ready.
#pragma once
#include <stdint.h>

#define OPERATIONS(X)                                                                                           \
  X(UNUSUAL) X(SPM) X(NOP) X(MOV) X(MOVW) X(LDI) X(ADD) X(ADC) X(SUB) X(SBC) X(CP) X(CPC) X(SUBI) X(SBCI) X(CPI) \
  X(NEG) X(AND) X(OR) X(EOR) X(ANDI) X(ORI) X(COM) X(INC) X(DEC) X(ASR) X(LSR) X(ROR) X(SWAP) X(ADIW) X(SBIW)    \
  X(MUL) X(MULS) X(MULSU) X(BST) X(BLD) X(SET_FLAG) X(CLEAR_FLAG) X(SET_T) X(SET_I) X(BRBS) X(BRBC) X(BRANCH_TI) \
  X(CPSE) X(SBRC) X(SBRS) X(SKIP_IO) X(RJMP) X(JMP) X(IJMP) X(RCALL) X(CALL) X(ICALL) X(RET) X(RETI) X(PUSH)     \
  X(POP) X(LDS) X(STS) X(LDD) X(STD) X(LD_STEP) X(ST_STEP) X(LPM) X(IN) X(OUT) X(CHANGE_IO)
#define AS_ENUM(name) OP_##name,
enum { OPERATIONS(AS_ENUM) };

enum { FLASH_WORDS = 1 << 14, IO_START = 0x20, SRAM_START = 0x100, SRAM_END = 0x900 };
enum { POINTER_X = 26, POINTER_Y = 28, POINTER_Z = 30, BIT_T = 6, BIT_I = 7 };

typedef struct {
  uint8_t operation;
  uint8_t d, r;  // Registers. For some operations r is a constant, a mask or a bit's value.
  uint8_t words;
  int32_t k;  // An address or a displacement; for a jump or a skip, how many words on it leads.
} decoded_t;

static int has_two_words(uint16_t word) { return (word & 0xFC0F) == 0x9000 || (word & 0xFE0C) == 0x940C; }

static int with_sign(int value, int bits) { return (value ^ 1 << (bits - 1)) - (1 << (bits - 1)); }

static decoded_t one_word(int operation, int d, int r, int k) { return (decoded_t){operation, d, r, 1, k}; }

static decoded_t unusual(void) { return one_word(OP_UNUSUAL, 0, 0, 0); }

// `decoded` stands at this word address. Only simavr may leave the flash.
static decoded_t within_flash(int at, decoded_t decoded) {
  return at + decoded.k >= 0 && at + decoded.k < FLASH_WORDS ? decoded : unusual();
}

// 1001 00sd dddd mmmm: loads and stores, by their mode m.
static decoded_t decode_transfer(uint16_t word, uint16_t next) {
  const int stores = word >> 9 & 1, d = word >> 4 & 31, mode = word & 15;
  const int pointer = mode >= 12 ? POINTER_X : mode >= 8 ? POINTER_Y : POINTER_Z;
  const int is_pointer = (d & ~1) == pointer;  // The manual leaves the result undefined if that moves.
  switch (mode) {
    case 0:
      if (next >= SRAM_START && next < SRAM_END) return one_word(stores ? OP_STS : OP_LDS, d, 0, next);
      return next >= IO_START && next < SRAM_START ? (decoded_t){stores ? OP_OUT : OP_IN, d, 0, 2, next} : unusual();
    case 1: case 9: case 13:
      return is_pointer ? unusual() : one_word(stores ? OP_ST_STEP : OP_LD_STEP, d, pointer, 0);
    case 2: case 10: case 14:
      return is_pointer ? unusual() : one_word(stores ? OP_ST_STEP : OP_LD_STEP, d, pointer, -1);
    case 4: case 5:
      return stores || (is_pointer && mode == 5) ? unusual() : one_word(OP_LPM, d, 0, mode & 1);
    case 12: return one_word(stores ? OP_STD : OP_LDD, d, pointer, 0);
    case 15: return one_word(stores ? OP_PUSH : OP_POP, d, 0, 0);
    default: return unusual();
  }
}

// 1001 010x xxxx xxxx: one operand or none.
static decoded_t decode_single(int at, uint16_t word, uint16_t next) {
  static const uint8_t BY_LOW_BITS[16] = {OP_COM, OP_NEG, OP_SWAP, OP_INC, [5] = OP_ASR, OP_LSR, OP_ROR, [10] = OP_DEC};
  if ((word & 0xFF0F) == 0x9408) {
    const int bit = word >> 4 & 7, sets = !(word & 0x80);
    if (bit >= BIT_T) return one_word(bit == BIT_T ? OP_SET_T : OP_SET_I, 0, sets, 0);
    return one_word(sets ? OP_SET_FLAG : OP_CLEAR_FLAG, 0, 1 << bit, 0);
  }
  switch (word) {
    case 0x9409: return one_word(OP_IJMP, 0, 0, 0);
    case 0x9509: return one_word(OP_ICALL, 0, 0, 0);
    case 0x9508: return one_word(OP_RET, 0, 0, 0);
    case 0x9518: return one_word(OP_RETI, 0, 0, 0);
    case 0x95C8: return one_word(OP_LPM, 0, 0, 0);
    case 0x95E8: return one_word(OP_SPM, 0, 0, 0);
    case 0x940C: return within_flash(at, one_word(OP_JMP, 0, 0, next - at));
    case 0x940E: return within_flash(at, one_word(OP_CALL, 0, 0, next - at));
    default: return one_word(BY_LOW_BITS[word & 15], word >> 4 & 31, 0, 0);
  }
}

static decoded_t decode(int at, uint16_t word, uint16_t next) {
  static const uint8_t TWO_REGISTERS[12] = {0,      OP_CPC, OP_SBC, OP_ADD, OP_CPSE, OP_CP,
                                            OP_SUB, OP_ADC, OP_AND, OP_EOR, OP_OR,   OP_MOV};
  static const uint8_t WITH_CONSTANT[16] = {[3] = OP_CPI, OP_SBCI, OP_SUBI, OP_ORI, OP_ANDI, [14] = OP_LDI};
  const int d = word >> 4 & 31, r = (word >> 5 & 16) | (word & 15), mask = 1 << (word & 7);
  const int past_next = 2 + has_two_words(next), bit_9 = word >> 9 & 1, bit_8 = word >> 8 & 1;
  if (!word) return one_word(OP_NOP, 0, 0, 0);
  if (word >> 8 == 1) return one_word(OP_MOVW, 2 * (d & 15), 2 * (word & 15), 0);
  if (word >> 8 == 2) return one_word(OP_MULS, 16 | d, 16 | r, 0);
  if ((word & 0xFF88) == 0x0300) return one_word(OP_MULSU, 16 | (d & 7), 16 | (word & 7), 0);
  if (word < 0x3000) return one_word(TWO_REGISTERS[word >> 10], d, r, past_next);
  if (WITH_CONSTANT[word >> 12]) return one_word(WITH_CONSTANT[word >> 12], 16 | d, (word >> 4 & 0xF0) | (word & 15), 0);
  if ((word & 0xD000) == 0x8000) {
    const int displacement = (word >> 8 & 0x20) | (word >> 7 & 0x18) | (word & 7);
    return one_word(bit_9 ? OP_STD : OP_LDD, d, word & 8 ? POINTER_Y : POINTER_Z, displacement);
  }
  if ((word & 0xFC00) == 0x9000) return decode_transfer(word, next);
  if ((word & 0xFE00) == 0x9400) return decode_single(at, word, next);
  if ((word & 0xFE00) == 0x9600)
    return one_word(bit_8 ? OP_SBIW : OP_ADIW, 24 + 2 * (d & 3), (word >> 2 & 0x30) | (word & 15), 0);
  if ((word & 0xFC00) == 0x9800) {
    const int address = IO_START + (word >> 3 & 31);
    return (decoded_t){bit_8 ? OP_SKIP_IO : OP_CHANGE_IO, mask, bit_9 ? mask : 0, past_next, address};
  }
  if ((word & 0xFC00) == 0x9C00) return one_word(OP_MUL, d, r, 0);
  if (word >> 12 == 0xB) return one_word(word & 0x800 ? OP_OUT : OP_IN, d, 0, IO_START + ((word >> 5 & 0x30) | (word & 15)));
  if (word < 0xE000) return within_flash(at, one_word(word & 0x1000 ? OP_RCALL : OP_RJMP, 0, 0, 1 + with_sign(word & 0xFFF, 12)));
  if (word < 0xF800) {
    const int if_set = !(word & 0x400), k = 1 + with_sign(word >> 3 & 0x7F, 7);
    if ((word & 7) >= BIT_T) return within_flash(at, one_word(OP_BRANCH_TI, word & 7, if_set, k));
    return within_flash(at, one_word(if_set ? OP_BRBS : OP_BRBC, 0, mask, k));
  }
  if (word & 8) return unusual();
  return one_word(word & 0x400 ? (bit_9 ? OP_SBRS : OP_SBRC) : bit_9 ? OP_BST : OP_BLD, d, mask, past_next);
}
