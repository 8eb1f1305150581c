// One ATmega328P in simavr, with what must react within a cycle: the serial line, the motor with its
// sensors, and the gyro's I2C registers. Python supplies the physics a slice at a time (see chip.py).
#include <simavr/avr_adc.h>
#include <simavr/avr_eeprom.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_timer.h>
#include <simavr/avr_twi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <stdlib.h>
#include <string.h>

#include "fast_path.h"

enum { CYCLES_PER_US = 16, SERIAL_BYTES = 1 << 16, EVENTS = 1 << 15, RAM_START = 0x100, RAM_PAINT = 0xA5 };
enum { HALL_B = 1, HALL_A = 2, INDEX = 4 };
enum { STEP_BIT = 5, DIR_BIT = 6, ENABLE_BIT = 7, READY_BIT = 2 };
enum { TWCR = 0xBC, TWIE = 1, ADDRESSES = 1 << 16 };
enum { LOG_STEP, LOG_PORT_B, SET_PORT_D, GYRO_SAMPLE };

typedef struct {
  uint64_t cycle;
  int32_t kind, value;
  uint8_t bytes[16];
} event_t;

// Mirrored by Shared in chip.py.
typedef struct {
  const uint8_t *highs, *lows;
  int64_t steps_per_rev, motor, gain, sensors, index_wired, hall_wired, bounce_us, looped_a, looped_b;
  int64_t shortest_pulse_us, index_bounce_us;
  int64_t gyro_address, bus_stuck, data_at, data_size, status_at, status_bits, reset_at, reset_bits;
  int64_t increment_bit, bank_at, signals, active_low, pulse_us, cleared_from, cleared_to;
  int64_t shortest_high, shortest_low, shortest_setup, deepest_receive, pc, cycle, flags;
  uint8_t registers[128], defaults[128];
} shared_t;

typedef struct {
  shared_t shared;
  avr_t *avr;
  program_t *program;  // Null if simavr is to run every instruction.
  avr_ioport_t *ports[3];
  avr_uart_t *uart;
  avr_eeprom_t *eeprom;
  avr_irq_t *twi_in;
  uint8_t to_chip[SERIAL_BYTES], from_chip[SERIAL_BYTES];
  size_t to_first, to_count, from_count;
  event_t log[EVENTS], pending[EVENTS];
  size_t log_count, pending_first, pending_count;
  uint64_t step_edge_at, dir_edge_at, hall_edge_at[HALL_A + 1];
  uint8_t index_bounces_left;
  uint8_t hall_missed;  // The hall outputs that have not followed their sensors.
  uint8_t port_b, bounces_left, selected, pointer, pointer_known, incrementing, pulsing, snapshot[128];
} chip_t;

void chip_set_pins(chip_t *chip, int port_letter, int mask, int levels) {
  avr_ioport_t *port = chip->ports[port_letter - 'B'];
  // Without this, simavr lets the chip's pull-up win at every write to the port.
  port->external.pull_mask |= mask;
  port->external.pull_value = (port->external.pull_value & ~mask) | (levels & mask);
  for (int bit = 0; bit < 8; bit++)
    if (mask >> bit & 1) avr_raise_irq(port->io.irq + bit, levels >> bit & 1);
}

static void log_event(chip_t *chip, int kind, int value) {
  if (chip->log_count < EVENTS) chip->log[chip->log_count++] = (event_t){chip->avr->cycle, kind, value, {0}};
}

static int output_bit(chip_t *chip, int bit) { return chip->avr->data[chip->ports[2]->r_port] >> bit & 1; }

static void lower_to(int64_t *least, uint64_t value) {
  if (!*least || (int64_t)value < *least) *least = value;
}

static int looped(chip_t *chip, int64_t pin) { return pin < 0 ? 1 : chip->port_b >> pin & 1; }

// The rig's D2, D3 and D4: hall A, hall B, and the index, which is active low.
void chip_show_sensors(chip_t *chip) {
  shared_t *s = &chip->shared;
  const int hall = s->sensors ^ chip->hall_missed;
  int a = s->hall_wired ? (hall & HALL_A) != 0 : looped(chip, s->looped_a);
  int b = s->hall_wired ? (hall & HALL_B) != 0 : looped(chip, s->looped_b);
  int index = s->index_wired && !!(s->sensors & INDEX) != (chip->index_bounces_left & 1);
  chip_set_pins(chip, 'D', 0x1C, (a ^ (chip->bounces_left & 1)) << 2 | b << 3 | !index << 4);
}

static avr_cycle_count_t bounce(avr_t *avr, avr_cycle_count_t when, void *param) {
  chip_t *chip = param;
  chip->bounces_left--;
  chip_show_sensors(chip);
  return chip->bounces_left ? when + chip->shared.bounce_us * CYCLES_PER_US : 0;
}

static avr_cycle_count_t bounce_index(avr_t *avr, avr_cycle_count_t when, void *param) {
  chip_t *chip = param;
  chip->index_bounces_left--;
  chip_show_sensors(chip);
  return chip->index_bounces_left ? when + chip->shared.index_bounce_us * CYCLES_PER_US : 0;
}

static void on_step(avr_irq_t *irq, uint32_t level, void *param) {
  chip_t *chip = param;
  shared_t *s = &chip->shared;
  const uint64_t now = chip->avr->cycle;
  if (chip->step_edge_at) lower_to(level ? &s->shortest_low : &s->shortest_high, now - chip->step_edge_at);
  if (level || chip->step_edge_at) chip->step_edge_at = now;
  if (!level || output_bit(chip, ENABLE_BIT)) return;
  lower_to(&s->shortest_setup, now - chip->dir_edge_at);
  s->motor += s->gain * (output_bit(chip, DIR_BIT) ? 1 : -1);
  log_event(chip, LOG_STEP, s->motor);
  const int64_t at = (s->motor % s->steps_per_rev + s->steps_per_rev) % s->steps_per_rev;
  const int64_t sensors = (s->sensors | s->highs[at]) & ~s->lows[at], changed = sensors ^ s->sensors;
  s->sensors = sensors;
  const int was_missed = chip->hall_missed;
  for (int hall = HALL_B; hall <= HALL_A; hall++) {
    if (!(changed & hall)) continue;
    const uint64_t last = chip->hall_edge_at[hall];
    const int too_soon = last && now - last < (uint64_t)s->shortest_pulse_us * CYCLES_PER_US;
    chip->hall_missed = too_soon ? chip->hall_missed ^ hall : chip->hall_missed & ~hall;
    chip->hall_edge_at[hall] = now;
  }
  if (s->hall_wired && s->bounce_us && ((changed ^ was_missed ^ chip->hall_missed) & HALL_A)) {
    chip->bounces_left = 2;
    avr_cycle_timer_register(chip->avr, s->bounce_us * CYCLES_PER_US, bounce, chip);
  }
  if (s->index_bounce_us && (changed & INDEX)) {
    chip->index_bounces_left = 2;
    avr_cycle_timer_register(chip->avr, s->index_bounce_us * CYCLES_PER_US, bounce_index, chip);
  }
  if (changed) chip_show_sensors(chip);
}

static void on_dir(avr_irq_t *irq, uint32_t level, void *param) {
  chip_t *chip = param;
  chip->dir_edge_at = chip->avr->cycle;
  // The table has been at rest, so the hall outputs have caught up.
  chip->hall_edge_at[HALL_A] = chip->hall_edge_at[HALL_B] = chip->hall_missed = 0;
  chip_show_sensors(chip);
}

static void on_port_b(avr_irq_t *irq, uint32_t levels, void *param) {
  chip_t *chip = param;
  if ((levels & 0x1F) == chip->port_b) return;
  log_event(chip, LOG_PORT_B, chip->port_b = levels & 0x1F);
  if (!chip->shared.hall_wired) chip_show_sensors(chip);
}

void chip_attach_motor(chip_t *chip) {
  avr_irq_register_notify(chip->ports[2]->io.irq + STEP_BIT, on_step, chip);
  avr_irq_register_notify(chip->ports[2]->io.irq + DIR_BIT, on_dir, chip);
  avr_irq_register_notify(chip->ports[0]->io.irq + IOPORT_IRQ_REG_PORT, on_port_b, chip);
}

// The gyro's data-ready pin, on the DUT's D2.
void chip_show_ready(chip_t *chip) {
  const shared_t *s = &chip->shared;
  const int active = s->signals && (s->pulse_us ? chip->pulsing : s->registers[s->status_at] & s->status_bits);
  chip_set_pins(chip, 'D', 1 << READY_BIT, (active != s->active_low) << READY_BIT);
}

static avr_cycle_count_t end_pulse(avr_t *avr, avr_cycle_count_t when, void *param) {
  chip_t *chip = param;
  chip->pulsing = 0;
  chip_show_ready(chip);
  return 0;
}

static void load_sample(chip_t *chip, const uint8_t *bytes) {
  shared_t *s = &chip->shared;
  memcpy(s->registers + s->data_at, bytes, s->data_size);
  s->registers[s->status_at] = s->status_bits;
  if ((chip->pulsing = s->pulse_us > 0))
    avr_cycle_timer_register(chip->avr, s->pulse_us * CYCLES_PER_US, end_pulse, chip);
  chip_show_ready(chip);
}

static void write_register(shared_t *s, uint8_t at, uint8_t value) {
  if (s->bank_at && at != s->bank_at && s->registers[s->bank_at]) return;  // Only the first bank is modelled.
  s->registers[at] = value;
  if (at == s->reset_at && (value & s->reset_bits)) memcpy(s->registers, s->defaults, sizeof s->registers);
}

static void on_i2c(avr_irq_t *irq, uint32_t value, void *param) {
  chip_t *chip = param;
  shared_t *s = &chip->shared;
  const avr_twi_msg_t message = (avr_twi_msg_irq_t){.u.v = value}.u.twi;
  if (message.msg & TWI_COND_STOP) chip->selected = 0;
  if (message.msg & TWI_COND_START) {
    // On a bus that is held low a transfer never ends, so its interrupt never comes.
    if (s->bus_stuck) chip->avr->data[TWCR] &= ~TWIE;
    chip->selected = s->gyro_address && message.addr >> 1 == s->gyro_address ? message.addr : 0;
    chip->pointer_known = 0;
    memcpy(chip->snapshot, s->registers, sizeof chip->snapshot);  // A burst read sees one sample.
    if (chip->selected) avr_raise_irq(chip->twi_in, avr_twi_irq_msg(TWI_COND_ACK, chip->selected, 1));
  }
  if (chip->selected && (message.msg & TWI_COND_WRITE)) {
    avr_raise_irq(chip->twi_in, avr_twi_irq_msg(TWI_COND_ACK, chip->selected, 1));
    if (chip->pointer_known) {
      write_register(s, chip->pointer & 0x7F, message.data);
      chip->pointer += chip->incrementing;
    } else {
      chip->pointer = message.data;
      chip->incrementing = !s->increment_bit || (message.data & s->increment_bit);
      chip->pointer_known = 1;
    }
  }
  if (chip->selected && (message.msg & TWI_COND_READ)) {
    const uint8_t at = chip->pointer & 0x7F;
    avr_raise_irq(chip->twi_in, avr_twi_irq_msg(TWI_COND_READ, chip->selected, chip->snapshot[at]));
    chip->pointer += chip->incrementing;
    if (at >= s->cleared_from && at <= s->cleared_to && chip->snapshot[s->status_at] && s->registers[s->status_at]) {
      s->registers[s->status_at] = 0;
      chip_show_ready(chip);
    }
  }
}

static avr_cycle_count_t apply_pending(avr_t *avr, avr_cycle_count_t when, void *param) {
  chip_t *chip = param;
  for (; chip->pending_first < chip->pending_count; chip->pending_first++) {
    const event_t *event = &chip->pending[chip->pending_first];
    if (event->cycle > avr->cycle) return event->cycle;
    if (event->kind == GYRO_SAMPLE) {
      load_sample(chip, event->bytes);
    } else {
      chip_set_pins(chip, 'D', event->value >> 8, event->value & 0xFF);
    }
  }
  return 0;
}

static int halted(const avr_t *avr) { return avr->state == cpu_Done || avr->state == cpu_Crashed; }

// Events in time order, none before those already given. Returns how many there was room for.
size_t chip_schedule(chip_t *chip, const event_t *events, size_t count) {
  const size_t left = chip->pending_count - chip->pending_first;
  if (halted(chip->avr)) return count;
  if (count > EVENTS - left) count = EVENTS - left;
  memmove(chip->pending, chip->pending + chip->pending_first, left * sizeof(event_t));
  memcpy(chip->pending + left, events, count * sizeof(event_t));
  chip->pending_first = 0;
  chip->pending_count = left + count;
  avr_cycle_timer_register(chip->avr, 1, apply_pending, chip);
  return count;
}

static void on_transmit(avr_irq_t *irq, uint32_t value, void *param) {
  chip_t *chip = param;
  if (chip->from_count < SERIAL_BYTES) chip->from_chip[chip->from_count++] = value;
}

static avr_cycle_count_t deliver_byte(avr_t *avr, avr_cycle_count_t when, void *param) {
  chip_t *chip = param;
  if (!chip->to_count) return 0;
  // simavr queues 64 bytes where the real receiver holds 2, so the depth shows what would be overrun.
  const int64_t depth = ((chip->uart->input.write - chip->uart->input.read) & 63) + 1;
  if (depth > chip->shared.deepest_receive) chip->shared.deepest_receive = depth;
  avr_raise_irq(chip->uart->io.irq + UART_IRQ_INPUT, chip->to_chip[chip->to_first]);
  chip->to_first = (chip->to_first + 1) % SERIAL_BYTES;
  chip->to_count--;
  return when + chip->uart->cycles_per_byte;
}

void chip_send(chip_t *chip, const uint8_t *bytes, size_t count) {
  while (count-- && chip->to_count < SERIAL_BYTES)
    chip->to_chip[(chip->to_first + chip->to_count++) % SERIAL_BYTES] = *bytes++;
  if (!avr_cycle_timer_status(chip->avr, deliver_byte, chip)) avr_cycle_timer_register(chip->avr, 1, deliver_byte, chip);
}

const uint8_t *chip_take_bytes(chip_t *chip, size_t *count) {
  *count = chip->from_count;
  chip->from_count = 0;
  return chip->from_chip;
}

const event_t *chip_take_log(chip_t *chip, size_t *count) {
  *count = chip->log_count;
  chip->log_count = 0;
  return chip->log;
}

void chip_set_analog(chip_t *chip, int channel, int reference_mv, int millivolts) {
  chip->avr->vcc = chip->avr->avcc = chip->avr->aref = reference_mv;
  avr_raise_irq(avr_io_getirq(chip->avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + channel), millivolts);
}

uint8_t *chip_ram(chip_t *chip) { return chip->avr->data; }

uint8_t *chip_eeprom(chip_t *chip) { return chip->eeprom->eeprom; }

// Keeps a sleeping chip from jumping past the end of the slice.
static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *param) { return avr->cycle + 4; }

// The Arduino core leaves timers 1 and 2 in a PWM mode that simavr takes to overflow at every count. Nothing
// uses that, and it would cost most of the emulation's time. Setting a timer up starts it again.
static void rest_idle_timers(avr_t *avr) {
  for (avr_io_t *io = avr->io_port; io; io = io->next) {
    avr_timer_t *timer = (avr_timer_t *)io;
    if (strcmp(io->kind, "timer") || timer->tov_top || avr_regbit_get(avr, timer->overflow.enable)) continue;
    for (avr_cycle_timer_slot_p slot = avr->cycle_timers.timer, next; slot; slot = next) {
      next = slot->next;
      if (slot->param == timer) avr_cycle_timer_cancel(avr, slot->timer, timer);
    }
  }
}

// Runs the start-up code, up to this address or cycle. From then on a jump to address 0 halts the chip.
void chip_start(chip_t *chip, uint32_t main_address, uint64_t until, int fast_path) {
  static const uint8_t CLI_SLEEP[] = {0xF8, 0x94, 0x88, 0x95};
  avr_t *avr = chip->avr;
  do avr->run(avr);
  while (avr->cycle < until && avr->pc != main_address && !halted(avr));
  memcpy(avr->flash, CLI_SLEEP, sizeof CLI_SLEEP);
  if (fast_path) chip->program = decode_program(avr);
}

// Returns 0 while it runs, else why it has halted: 1 at address 0, 2 asleep for good, 3 a bad access.
int chip_run(chip_t *chip, uint64_t until) {
  avr_t *avr = chip->avr;
  if (until > avr->cycle && !halted(avr)) {
    rest_idle_timers(avr);
    avr_cycle_timer_register(avr, until - avr->cycle, wake, chip);
    while (avr->cycle < until && !halted(avr)) {
      if (chip->program) run_program(chip->program, avr, until);
      chip->shared.pc = avr->pc;
      if (avr->cycle < until && !halted(avr)) avr->run(avr);
    }
    avr_cycle_timer_cancel(avr, wake, chip);
    if (avr->pc || avr->state != cpu_Crashed) chip->shared.pc = avr->pc;
    chip->shared.cycle = avr->cycle;
    memcpy(&chip->shared.flags, avr->sreg, sizeof avr->sreg);
  }
  return avr->state == cpu_Crashed ? 3 : avr->state != cpu_Done ? 0 : avr->pc <= 4 ? 1 : 2;
}

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static void never_log(avr_t *avr, const int level, const char *format, va_list arguments) {}

chip_t *chip_open(uint8_t *flash, size_t size) {
  avr_global_logger_set(never_log);
  chip_t *chip = calloc(1, sizeof *chip);
  avr_t *avr = chip->avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  // simavr carries out an access beyond the chip's memory before it reports it.
  avr->data = realloc(avr->data, ADDRESSES);
  avr->flash = realloc(avr->flash, 2 * ADDRESSES + 4);
  avr->frequency = CYCLES_PER_US * 1000000;
  avr->sleep = never_sleep;
  avr_loadcode(avr, flash, size, 0);
  memset(avr->data + RAM_START, RAM_PAINT, avr->ramend + 1 - RAM_START);  // To find the stack's deepest reach.
  for (avr_io_t *io = avr->io_port; io; io = io->next) {
    if (!strcmp(io->kind, "port")) chip->ports[((avr_ioport_t *)io)->name - 'B'] = (avr_ioport_t *)io;
    if (!strcmp(io->kind, "eeprom")) chip->eeprom = (avr_eeprom_t *)io;
    if (!strcmp(io->kind, "uart")) chip->uart = (avr_uart_t *)io;
  }
  chip->uart->flags = 0;
  // Neither sketch uses level interrupts, and simavr would poll a low INT pin on every cycle.
  for (int pin = 0; pin < 2; pin++) avr_extint_set_strict_lvl_trig(avr, pin, 0);
  avr_irq_register_notify(chip->uart->io.irq + UART_IRQ_OUTPUT, on_transmit, chip);
  chip->twi_in = avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT);
  avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_i2c, chip);
  return chip;
}

void chip_close(chip_t *chip) {
  avr_terminate(chip->avr);
  free(chip->avr);
  free(chip->program);
  free(chip);
}
