// SHA-256 (FIPS 180-4) and Keccak-256 over bytes. Browsers have no Keccak, and their SHA-256 needs a secure origin.
const Hashes = (() => {
  const PRIMES = [];
  for (let number = 2; PRIMES.length < 64; number++) {
    if (PRIMES.every((prime) => number % prime)) PRIMES.push(number);
  }
  const fractionBits = (value) => ((value % 1) * 2 ** 32) | 0;
  const SHA_START = PRIMES.slice(0, 8).map((prime) => fractionBits(Math.sqrt(prime)));
  const SHA_ROUND_CONSTANTS = PRIMES.map((prime) => fractionBits(Math.cbrt(prime)));
  const rotateRight = (word, bits) => (word >>> bits) | (word << (32 - bits));

  function sha256(bytes) {
    const padded = new Uint8Array(Math.ceil((bytes.length + 9) / 64) * 64);
    const view = new DataView(padded.buffer);
    padded.set(bytes);
    padded[bytes.length] = 0x80;
    view.setBigUint64(padded.length - 8, BigInt(bytes.length) * 8n);
    const state = Int32Array.from(SHA_START);
    const schedule = new Int32Array(64);
    for (let offset = 0; offset < padded.length; offset += 64) {
      for (let t = 0; t < 16; t++) schedule[t] = view.getInt32(offset + 4 * t);
      for (let t = 16; t < 64; t++) {
        const early = schedule[t - 15];
        const late = schedule[t - 2];
        const sigma0 = rotateRight(early, 7) ^ rotateRight(early, 18) ^ (early >>> 3);
        const sigma1 = rotateRight(late, 17) ^ rotateRight(late, 19) ^ (late >>> 10);
        schedule[t] = schedule[t - 16] + sigma0 + schedule[t - 7] + sigma1;
      }
      let [a, b, c, d, e, f, g, h] = state;
      for (let t = 0; t < 64; t++) {
        const sum1 = rotateRight(e, 6) ^ rotateRight(e, 11) ^ rotateRight(e, 25);
        const sum0 = rotateRight(a, 2) ^ rotateRight(a, 13) ^ rotateRight(a, 22);
        const choice = (e & f) ^ (~e & g);
        const majority = (a & b) ^ (a & c) ^ (b & c);
        const t1 = h + sum1 + choice + SHA_ROUND_CONSTANTS[t] + schedule[t];
        [h, g, f, e, d, c, b, a] = [g, f, e, (d + t1) | 0, c, b, a, (t1 + sum0 + majority) | 0];
      }
      [a, b, c, d, e, f, g, h].forEach((word, place) => (state[place] += word));
    }
    state.forEach((word, place) => view.setInt32(4 * place, word));
    return padded.slice(0, 32);
  }

  // Keccak's 25 lanes of 64 bits are kept as pairs of 32-bit words, the low word first. Lane (x, y) is x + 5y.
  const RATE = 136;
  const ROTATIONS = new Array(25).fill(0);
  for (let t = 0, x = 1, y = 0; t < 24; t++) {
    ROTATIONS[x + 5 * y] = (((t + 1) * (t + 2)) / 2) % 64;
    [x, y] = [y, (2 * x + 3 * y) % 5];
  }
  const KECCAK_ROUND_CONSTANTS = new Int32Array(48);
  for (let round = 0, register = 1; round < 24; round++) {
    for (let j = 0; j < 7; j++) {
      const bit = 2 ** j - 1;
      if (register & 1) KECCAK_ROUND_CONSTANTS[2 * round + (bit >> 5)] |= 1 << (bit & 31);
      register = ((register << 1) ^ ((register >> 7) * 0x71)) & 0xff;
    }
  }

  function rotateLane(target, lane, low, high, bits) {
    const first = bits < 32 ? low : high;
    const second = bits < 32 ? high : low;
    const shift = bits % 32;
    target[2 * lane] = shift ? (first << shift) | (second >>> (32 - shift)) : first;
    target[2 * lane + 1] = shift ? (second << shift) | (first >>> (32 - shift)) : second;
  }

  const parities = new Int32Array(10);
  const rotatedParity = new Int32Array(2);
  const moved = new Int32Array(50);

  function permute(state) {
    for (let round = 0; round < 24; round++) {
      for (let word = 0; word < 10; word++) {
        parities[word] = state[word] ^ state[word + 10] ^ state[word + 20] ^ state[word + 30] ^ state[word + 40];
      }
      // Theta, rho and pi.
      for (let x = 0; x < 5; x++) {
        const left = 2 * ((x + 4) % 5);
        const right = 2 * ((x + 1) % 5);
        rotateLane(rotatedParity, 0, parities[right], parities[right + 1], 1);
        for (let y = 0; y < 5; y++) {
          const lane = x + 5 * y;
          const low = state[2 * lane] ^ parities[left] ^ rotatedParity[0];
          const high = state[2 * lane + 1] ^ parities[left + 1] ^ rotatedParity[1];
          rotateLane(moved, y + 5 * ((2 * x + 3 * y) % 5), low, high, ROTATIONS[lane]);
        }
      }
      // Chi and iota.
      for (let row = 0; row < 50; row += 10) {
        for (let word = 0; word < 10; word++) {
          state[row + word] = moved[row + word] ^ (~moved[row + ((word + 2) % 10)] & moved[row + ((word + 4) % 10)]);
        }
      }
      state[0] ^= KECCAK_ROUND_CONSTANTS[2 * round];
      state[1] ^= KECCAK_ROUND_CONSTANTS[2 * round + 1];
    }
  }

  function keccak256(bytes) {
    const padded = new Uint8Array((Math.floor(bytes.length / RATE) + 1) * RATE);
    const view = new DataView(padded.buffer);
    padded.set(bytes);
    padded[bytes.length] = 0x01; // Ethereum's padding, not SHA-3's 0x06.
    padded[padded.length - 1] |= 0x80;
    const state = new Int32Array(50);
    for (let offset = 0; offset < padded.length; offset += RATE) {
      for (let word = 0; word < RATE / 4; word++) state[word] ^= view.getInt32(offset + 4 * word, true);
      permute(state);
    }
    for (let word = 0; word < 8; word++) view.setInt32(4 * word, state[word], true);
    return padded.slice(0, 32);
  }

  return { sha256, keccak256 };
})();
