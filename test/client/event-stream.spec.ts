import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { EventStreamReader, isEventStream, type ServerSentEvent } from '../../lib/protocol/event-stream.js';

function read(...chunks: (string | Uint8Array)[]): ServerSentEvent[] {
  const events: ServerSentEvent[] = [];
  const reader = new EventStreamReader((event) => events.push(event));
  for (const chunk of chunks) reader.push(Buffer.from(chunk));
  return events;
}

describe('the reader of server-sent events', () => {
  it.each([
    ['data: a\ndata: b\n\n', ['a\nb']],
    ['data:a\r\n\r\ndata:  b: c\r\r', ['a', ' b: c']],
    ['\ufeffdata: a\n\n\ufeffdata: b\n\n', ['a']],
    [': data: a\n\nretry: 5\nData: b\ndata : c\n\n', []],
    ['data\n\ndata\ndata\n\n', ['', '\n']],
    ['data: a\u2028b\n\ndata: unfinished\n', ['a\u2028b']],
  ])('reads %j', (text, expected) => {
    expect(read(text).map(({ data }) => data)).toEqual(expected);
  });

  it('keeps a type for one event, and an id until the next', () => {
    expect(read('event: a\nid: 1\ndata: x\n\nevent: b\n\nid: \0\ndata: y\n\nid\ndata: z\n\n')).toEqual([
      { type: 'a', data: 'x', lastId: '1' },
      { type: 'message', data: 'y', lastId: '1' },
      { type: 'message', data: 'z', lastId: '' },
    ]);
  });

  it('gives the same events wherever the chunks are cut', () => {
    const piece = fc.constantFrom('data:', 'data: é😀', 'event: e', 'id: 7', ':', ' ', '\n', '\r', '\r\n', '\ufeff');
    fc.assert(
      fc.property(fc.array(piece, { size: 'medium' }), fc.array(fc.nat(4), { size: 'medium' }), (pieces, lengths) => {
        const bytes = Buffer.from(pieces.join(''));
        let offset = 0;
        const chunks = lengths.map((length) => bytes.subarray(offset, (offset += length)));
        expect(read(...chunks, bytes.subarray(offset))).toEqual(read(bytes));
      }),
      { seed: 18, numRuns: 1000 },
    );
  });

  it('refuses bytes that are not UTF-8', () => {
    expect(() => read(Buffer.from('data: é\n\n', 'latin1'))).toThrow(TypeError);
  });

  it('knows its content type', () => {
    const types = ['text/event-stream', 'Text/Event-Stream; charset=utf-8', 'text/event-streams', undefined];
    expect(types.map(isEventStream)).toEqual([true, true, false, false]);
  });
});
