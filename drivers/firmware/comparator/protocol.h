// The board's side of bitbeam's reference protocol, version 1 (docs/serial-devices.md).
// The Arduino IDE sees only a sketch's own folder, so each sketch has a copy of this file.
//
//   request   > letter sequence data checksum LF     all but the letter in upper-case hex
//   reply     < letter sequence text checksum LF
//
// The checksum is CRC-16/CCITT-FALSE over the characters between it and the > or <.
#pragma once

#include <Arduino.h>

const char RESTARTED = 'B';
const char REFUSED = 'E';

template <uint16_t ROOM>
class Protocol {
 public:
  // The request, valid once receive() has returned true.
  char letter;
  uint8_t sequence;
  uint8_t data[ROOM];
  uint16_t length;

  void begin(unsigned long baud, const char *name) {
    identity = name;
    Serial.begin(baud);
    Serial.write('\n');
    Serial.print(identity);
    Serial.write('\n');
  }

  // True when an intact request for the sketch has arrived. A damaged one gets no reply.
  bool receive() {
    while (Serial.available()) {
      if (!accept(Serial.read())) continue;
      if (letter == 'I') {
        reply('I', identity);
      } else if (length > ROOM) {
        reply(REFUSED);
      } else {
        return true;
      }
    }
    return false;
  }

  void reply(char kind, const char *text = "") {
    Serial.write('<');
    crc = 0xFFFF;
    send(kind);
    sendHex(sequence);
    while (*text) send(*text++);
    const uint16_t checksum = crc;
    sendHex(checksum >> 8);
    sendHex(checksum & 0xFF);
    Serial.write('\n');
  }

 private:
  enum { IDLE, LETTER, DIGITS } state = IDLE;
  const char *identity;
  uint16_t crc;
  uint16_t digits;
  uint16_t lastFour;  // the latest digits, which are the checksum if the line ends here

  bool accept(char c) {
    if (c == '>') {  // starts afresh whatever came before, so the line needs no resynchronising
      state = LETTER;
    } else if (state == LETTER) {
      letter = c;
      crc = 0xFFFF;
      check(c);
      digits = 0;
      state = c >= 'A' && c <= 'Z' ? DIGITS : IDLE;
    } else if (state == DIGITS && c == '\n') {
      state = IDLE;
      length = digits / 2 - 3;
      return digits >= 6 && digits % 2 == 0 && lastFour == crc;
    } else if (state == DIGITS && c >= '0' && c <= '9') {
      push(c - '0');
    } else if (state == DIGITS && c >= 'A' && c <= 'F') {
      push(c - 'A' + 10);
    } else if (c != '\r') {
      state = IDLE;
    }
    return false;
  }

  void push(uint8_t digit) {
    if (digits >= 4) {  // the oldest of the four turns out not to be checksum
      const uint8_t oldest = lastFour >> 12;
      const uint16_t index = (digits - 4) / 2;
      check(hex(oldest));
      if (index == 0) {
        sequence = sequence << 4 | oldest;
      } else if (index <= ROOM) {
        data[index - 1] = data[index - 1] << 4 | oldest;
      }
    }
    lastFour = lastFour << 4 | digit;
    if (++digits == 0) state = IDLE;
  }

  void check(char c) {
    crc ^= (uint16_t)(uint8_t)c << 8;
    for (uint8_t i = 0; i < 8; i++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
  }

  void send(char c) {
    check(c);
    Serial.write(c);
  }

  void sendHex(uint8_t value) {
    send(hex(value >> 4));
    send(hex(value & 0x0F));
  }

  static char hex(uint8_t digit) { return digit < 10 ? '0' + digit : 'A' + digit - 10; }
};
