import type { RpcError } from '../../protocol/errors.js';
import { MessageBuffer } from '../../protocol/message-buffer.js';

/** A message's bytes, or the error for a frame that could not be read. */
export type Input = Uint8Array | RpcError;

/** Messages up to this size are packed together. */
const MAX_PACKED = 0xffff;
const ERROR_BYTES = 256;

/** A connection's messages that wait for their turn. One chunk can hold thousands, so short ones are packed into one buffer. */
export class Backlog {
  bytes = 0;
  private readonly items: (Input | MessageBuffer)[] = [];
  private packed: Uint8Array | undefined = undefined;

  get isEmpty(): boolean {
    return this.items.length === 0 && this.packed === undefined;
  }

  push(input: Input): void {
    this.bytes += sizeOf(input);
    if (!(input instanceof Uint8Array) || input.length > MAX_PACKED) return void this.items.push(input);
    let last = this.items.at(-1);
    if (!(last instanceof MessageBuffer)) this.items.push((last = new MessageBuffer()));
    last.add(Uint8Array.of(input.length >> 8, input.length & 0xff));
    last.add(input);
  }

  /** Takes out the oldest message. The backlog must not be empty. */
  shift(): Input {
    const first = this.packed ?? this.items.shift()!;
    const input =
      first instanceof MessageBuffer
        ? this.unpack(first.finish(new Uint8Array()))
        : this.packed
          ? this.unpack(this.packed)
          : first;
    this.bytes -= sizeOf(input);
    return input;
  }

  clear(): void {
    [this.bytes, this.items.length, this.packed] = [0, 0, undefined];
  }

  private unpack(packed: Uint8Array): Uint8Array {
    const end = 2 + ((packed[0] << 8) | packed[1]);
    this.packed = end < packed.length ? packed.subarray(end) : undefined;
    return packed.subarray(2, end);
  }
}

function sizeOf(input: Input): number {
  return input instanceof Uint8Array ? input.length + 2 : ERROR_BYTES;
}
