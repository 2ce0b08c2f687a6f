/** Collects a message that arrives in chunks. They are copied into one buffer, so that many tiny chunks cost no extra memory. */
export class MessageBuffer {
  length = 0;
  private bytes?: Uint8Array;

  add(part: Uint8Array): void {
    const length = this.length + part.length;
    if (!this.bytes || length > this.bytes.length) {
      const grown = new Uint8Array(Math.max(length, this.length * 2));
      if (this.bytes) grown.set(this.bytes.subarray(0, this.length));
      this.bytes = grown;
    }
    this.bytes.set(part, this.length);
    this.length = length;
  }

  finish(last: Uint8Array): Uint8Array {
    if (this.length === 0) return last;
    this.add(last);
    const whole = this.bytes!.subarray(0, this.length);
    this.clear();
    return whole;
  }

  clear(): void {
    this.bytes = undefined;
    this.length = 0;
  }
}
