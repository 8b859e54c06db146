// Fractalung's reference firmware: flow on A0 and pressure on A1, at 1 kHz, in checked packets.
// For a 5 V board with an ATmega328P at 16 MHz, such as an Uno R3 or a classic Nano.
// It has run in simulation only. Research software, not a certified medical device. MIT licence.
// Parts and wiring are in docs/firmware.md, and the packets in docs/wire-formats.md.

#include <Arduino.h>
#include <util/crc16.h>

#if !defined(__AVR_ATmega328P__) || F_CPU != 16000000L
#error "This sketch needs an ATmega328P at 16 MHz. Choose Arduino Uno or Arduino Nano as the board."
#endif

// These three are in rig.toml too.
const uint32_t RATE_HZ = 1000;
const uint32_t BAUD = 250000;
const uint8_t SAMPLES_PER_PACKET = 10;

const uint8_t FLOW_INPUT = 0;      // A0
const uint8_t PRESSURE_INPUT = 1;  // A1

// There is one converter. In this order both sums are centred on the same instant; reading each input once would
// put pressure 0.1 ms after flow, which turns the impedance by 2 degrees at 48 Hz.
const uint8_t INPUT_ORDER[] = {FLOW_INPUT, PRESSURE_INPUT, PRESSURE_INPUT, FLOW_INPUT};

const uint32_t TICKS_PER_S = F_CPU / 64;  // of Timer1: 4 us each
const uint16_t PERIOD_TICKS = TICKS_PER_S / RATE_HZ;
// Four conversions take about 450 us. A sample that ends later than this was held up, and is dropped.
const uint16_t DEADLINE_TICKS = 150;
// Setting the next alarm of the timer takes less than this.
const uint16_t MARGIN_TICKS = 4;

const uint8_t QUEUE_LENGTH = 128;
const uint8_t PACKET_BYTES = 2 + 4 * SAMPLES_PER_PACKET + 2;

static_assert(F_CPU % (8 * BAUD) == 0, "The UART cannot make this BAUD exactly. Use 250000 or 500000.");
static_assert(TICKS_PER_S % RATE_HZ == 0, "The timer cannot make this RATE_HZ exactly. It must divide 250000.");
static_assert(RATE_HZ >= 10 && PERIOD_TICKS > DEADLINE_TICKS, "RATE_HZ must be 10 to 1250.");
static_assert(SAMPLES_PER_PACKET >= 1 && SAMPLES_PER_PACKET <= 60, "SAMPLES_PER_PACKET must be 1 to 60.");
static_assert(10UL * (PACKET_BYTES + 2) * RATE_HZ / SAMPLES_PER_PACKET < BAUD, "BAUD is too low for these samples.");

// flow and pressure are each the sum of two conversions: 0 to 2046.
struct Sample {
  uint16_t counter, flow, pressure;
};

// The converter's interrupt writes at queue_end, and loop() reads at queue_start.
volatile Sample queue[QUEUE_LENGTH];
volatile uint8_t queue_start = 0, queue_end = 0;

// Only the two interrupts use these, and neither interrupts the other.
uint16_t next_counter = 0;
Sample measuring;
uint16_t measuring_since = 0;
uint8_t conversions_left = 0;

uint8_t packet[PACKET_BYTES];
uint8_t packet_length = 0;
uint16_t packet_next_counter = 0;

void start_conversion() {
  ADMUX = _BV(REFS0) | INPUT_ORDER[conversions_left - 1];  // against the 5 V supply, as the sensors are
  ADCSRA |= _BV(ADSC);
}

// Timer1 runs freely, so it shows how many periods have passed even if interrupts were off, for up to 0.25 s.
// The counter counts them all: whatever is not sent becomes a gap of the right length on the computer.
ISR(TIMER1_COMPA_vect) {
  const uint16_t due = OCR1A;
  if (conversions_left == 0 && (uint16_t)(TCNT1 - due) < DEADLINE_TICKS) {
    measuring = {next_counter, 0, 0};
    measuring_since = due;
    conversions_left = sizeof INPUT_ORDER;
    start_conversion();
  }
  uint32_t ahead = 0;
  do {
    ahead += PERIOD_TICKS;
    next_counter++;
  } while (ahead <= (uint32_t)(uint16_t)(TCNT1 - due) + MARGIN_TICKS);
  OCR1A = due + ahead;
}

ISR(ADC_vect) {
  conversions_left--;
  if (INPUT_ORDER[conversions_left] == FLOW_INPUT) {
    measuring.flow += ADC;
  } else {
    measuring.pressure += ADC;
  }
  if (conversions_left > 0) {
    start_conversion();
    return;
  }
  const uint8_t next_end = (queue_end + 1) % QUEUE_LENGTH;
  if (next_end != queue_start && (uint16_t)(TCNT1 - measuring_since) <= DEADLINE_TICKS) {
    queue[queue_end].counter = measuring.counter;
    queue[queue_end].flow = measuring.flow;
    queue[queue_end].pressure = measuring.pressure;
    queue_end = next_end;
  }
}

void append(uint16_t value) {
  packet[packet_length++] = lowByte(value);
  packet[packet_length++] = highByte(value);
}

void send_packet() {
  uint16_t crc = 0xFFFF;  // with XMODEM's polynomial, this start gives CRC-16/CCITT-FALSE
  for (uint8_t i = 0; i < packet_length; i++) {
    crc = _crc_xmodem_update(crc, packet[i]);
  }
  append(crc);

  // COBS: each run of bytes between zeros goes out after its length plus one. No run here reaches 254 bytes.
  uint8_t run_start = 0;
  for (uint8_t i = 0; i <= packet_length; i++) {
    if (i == packet_length || packet[i] == 0) {
      Serial.write((uint8_t)(i - run_start + 1));
      Serial.write(packet + run_start, i - run_start);
      run_start = i + 1;
    }
  }
  Serial.write((uint8_t)0);
  packet_length = 0;
}

void setup() {
  Serial.begin(BAUD);
  Serial.write((uint8_t)0);  // ends whatever came before the reset

  // The first conversion after a change of reference is slow and inexact, so spend it here.
  DIDR0 = _BV(FLOW_INPUT) | _BV(PRESSURE_INPUT);
  analogRead(FLOW_INPUT);
  delay(10);

  noInterrupts();
  // A converter clock of 16 MHz / 128 keeps all ten bits. Writing ADIF clears it.
  ADCSRA = _BV(ADEN) | _BV(ADIE) | _BV(ADIF) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
  TCCR1A = 0;
  TCCR1B = _BV(CS11) | _BV(CS10);
  OCR1A = TCNT1 + PERIOD_TICKS;
  TIFR1 = _BV(OCF1A);
  TIMSK1 = _BV(OCIE1A);
  interrupts();
}

// Code of your own may go here if it returns within 0.1 s. It must leave Serial, analogRead and Timer1 alone.
void loop() {
  while (queue_start != queue_end) {
    const uint16_t counter = queue[queue_start].counter;
    // A packet's samples are consecutive, so a gap ends it early.
    if (packet_length > 0 && counter != packet_next_counter) {
      send_packet();
    }
    if (packet_length == 0) {
      append(counter);
    }
    append(queue[queue_start].flow);
    append(queue[queue_start].pressure);
    packet_next_counter = counter + 1;
    queue_start = (queue_start + 1) % QUEUE_LENGTH;
    if (packet_length == PACKET_BYTES - 2) {
      send_packet();
    }
  }
}
