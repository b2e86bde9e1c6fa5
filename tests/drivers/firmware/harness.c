/* Runs a sketch on simavr's ATmega328P behind a pseudo-terminal, with a chain of 74HC595 on
 * D9, D10, D11 and D13, and a voltage on A0.
 *
 * usage: harness SKETCH.elf REGISTERS
 * It prints the terminal's name, and then answers each line of standard input with a line of JSON:
 *   adc FIRST SECOND   put two voltages (mV) on A0, which take turns from sample to sample
 *   lose COUNT         lose the next lines that the board sends
 *   reset              pull the reset pin
 *   state              only answer
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <termios.h>
#include <unistd.h>

#include <avr_adc.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>

enum { CYCLES_PER_US = 16, MAX_BITS = 8 * 2048, DDRB = 0x24, PORTB = 0x25 };
enum { DISABLE_BIT = 1, LATCH_BIT = 2, DATA_BIT = 3, CLOCK_BIT = 5 };

static avr_t *avr;
static int terminal, uart_full, lines_to_lose, bits, data, latches, pulses, samples;
static int millivolts[2];
static char chain[MAX_BITS + 1], outputs[MAX_BITS + 1]; /* the farthest output first */
static avr_cycle_count_t last_active, pulse_start, pulse_cycles;

static avr_irq_t *irq(uint32_t device, int index) { return avr_io_getirq(avr, device, index); }
static int is_output(int bit) { return avr->data[DDRB] >> bit & 1; }
static int is_high(int bit) { return avr->data[PORTB] >> bit & 1; }

static void on_byte(avr_irq_t *source, uint32_t value, void *unused) {
  char byte = value;
  last_active = avr->cycle;
  if (lines_to_lose) lines_to_lose -= byte == '\n';
  else if (write(terminal, &byte, 1) != 1) exit(1);
}

static void on_flow(avr_irq_t *source, uint32_t value, void *full) { uart_full = full != NULL; }

static void on_pin(avr_irq_t *source, uint32_t high, void *which) {
  int bit = (long)which;
  if (!is_output(bit) || high == source->value) return;
  last_active = avr->cycle;
  if (bit == DATA_BIT) data = high;
  if (bit == CLOCK_BIT && high) {
    memmove(chain, chain + 1, bits - 1);
    chain[bits - 1] = '0' + data;
    pulses++;
    pulse_start = avr->cycle;
  }
  if (bit == CLOCK_BIT && !high) pulse_cycles = avr->cycle - pulse_start;
  if (bit == LATCH_BIT && high) {
    memcpy(outputs, chain, bits);
    latches++;
  }
}

static void on_conversion(avr_irq_t *source, uint32_t value, void *unused) {
  last_active = avr->cycle;
  avr_raise_irq(irq(AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), millivolts[samples++ % 2]);
}

static void run_us(int duration) {
  for (avr_cycle_count_t end = avr->cycle + duration * CYCLES_PER_US; avr->cycle < end;) {
    int state = avr_run(avr);
    if (state == cpu_Done || state == cpu_Crashed) exit(1);
  }
}

static void boot(void) {
  uint32_t flags = 0; /* no echo to the console, and no sleeping on an empty UART */
  avr_reset(avr);
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  uart_full = 0;
  run_us(10000);
}

static void obey(FILE *answers) {
  char line[80];
  if (!fgets(line, sizeof line, stdin)) exit(0);
  sscanf(line, "adc %d %d", millivolts, millivolts + 1);
  sscanf(line, "lose %d", &lines_to_lose);
  if (!strcmp(line, "reset\n")) boot();
  fprintf(answers,
          "{\"outputs\": \"%s\", \"enabled\": %d, \"latches\": %d, \"d13_pulses\": %d, "
          "\"d13_pulse_us\": %d, \"samples\": %d}\n",
          outputs, is_output(DISABLE_BIT) && !is_high(DISABLE_BIT), latches, pulses,
          (int)(pulse_cycles / CYCLES_PER_US), samples);
  fflush(answers);
}

static void open_terminal(void) {
  struct termios settings;
  terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
  if (terminal < 0 || grantpt(terminal) || unlockpt(terminal)) exit(1);
  int far_end = open(ptsname(terminal), O_RDWR | O_NOCTTY); /* held, so that drivers come and go */
  tcgetattr(far_end, &settings);
  cfmakeraw(&settings);
  tcsetattr(far_end, TCSANOW, &settings);
}

int main(int argc, char **argv) {
  static elf_firmware_t firmware;
  FILE *answers = fdopen(dup(1), "w");
  dup2(2, 1); /* simavr prints as it loads */
  if (argc != 3 || elf_read_firmware(argv[1], &firmware)) return 2;
  bits = 8 * atoi(argv[2]);
  if (bits < 8 || bits > MAX_BITS) return 2;
  memset(chain, '0', bits);
  memset(outputs, '0', bits);
  open_terminal();

  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CYCLES_PER_US * 1000000;
  avr->vcc = avr->avcc = avr->aref = 5000;
  uint32_t uart = AVR_IOCTL_UART_GETIRQ('0');
  avr_irq_register_notify(irq(uart, UART_IRQ_OUTPUT), on_byte, NULL);
  avr_irq_register_notify(irq(uart, UART_IRQ_OUT_XON), on_flow, NULL);
  avr_irq_register_notify(irq(uart, UART_IRQ_OUT_XOFF), on_flow, &uart_full);
  avr_irq_register_notify(irq(AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion, NULL);
  for (long bit = LATCH_BIT; bit <= CLOCK_BIT; bit++)
    avr_irq_register_notify(irq(AVR_IOCTL_IOPORT_GETIRQ('B'), bit), on_pin, (void *)bit);
  boot();
  fprintf(answers, "%s\n", ptsname(terminal));
  fflush(answers);

  for (;;) {
    struct pollfd waiting[] = {{0, POLLIN}, {terminal, POLLIN}};
    int idle = avr->cycle - last_active > 20000 * CYCLES_PER_US;
    unsigned char byte;
    poll(waiting, 2, idle ? -1 : 0);
    if (waiting[0].revents) obey(answers);
    if (!uart_full && read(terminal, &byte, 1) == 1) {
      avr_raise_irq(irq(uart, UART_IRQ_INPUT), byte);
      last_active = avr->cycle;
    }
    run_us(87); /* one byte at 115200 baud */
  }
}
