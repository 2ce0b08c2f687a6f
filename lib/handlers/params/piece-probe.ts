import { keysOfPointer } from '../../protocol/pointer.js';
import { HEAP_BYTES, heapRoom, tooLargeForHeap } from '../../runtime/memory.js';
import { isTurnOver, takeTurn } from '../../runtime/turns.js';
import { type Fault, MAX_FAULTS, ParamPath } from '../../validation/param-path.js';
import { costOfBuilt, countNodes, piecesOf } from '../../validation/value-pieces.js';

/** Above so many nodes, a value is tried in pieces before a `ValidationPipe` gets it whole. */
const DTO_NODES = 2000;
/**
 * The same for a schema or another pipe. These may have effects that should not happen twice, so it is as high as the heap
 * allows where each node lacks a few hundred members.
 */
const OTHER_NODES = Math.max(DTO_NODES, Math.floor(HEAP_BYTES / 2 ** 18));
/** Above so many nodes a value has a turn of its own, so that the calls of a batch do not all build their errors at once. */
const TURN_NODES = 20;
/** How many pieces are tried of a value that is too large in any case. Its faults are the more useful answer. */
const FEW_PIECES = 4;

/** What a validator has made of one piece, and how its faults map to the whole value. */
export interface Probed<Outcome> {
  outcome: Outcome;
  place: (fault: Fault) => Fault | undefined;
}

/**
 * A validator that is not ours builds an error for every invalid element, however few are reported. So a large value is
 * given to it piece by piece first, each in a turn of its own. Resolves to the pieces that were rejected if they have
 * more faults than are reported, and otherwise to none: the validator may then have the whole value, in this turn.
 * `validate` passes what the validator has built to `weigh`. Throws -32007 if the heap cannot hold that for the whole value.
 */
export async function probePieces<Outcome extends { faults: Fault[] }>(
  value: unknown,
  path: ParamPath,
  { isDto, isRefusedAnyway }: { isDto: boolean; isRefusedAnyway: boolean },
  validate: (piece: unknown, path: ParamPath, weigh: (built: unknown) => void) => Promise<Outcome | undefined>,
): Promise<Probed<Outcome>[]> {
  const limit = isDto ? DTO_NODES : OTHER_NODES;
  const rejected: Probed<Outcome>[] = [];
  let [count, tried, bytes] = [0, 0, 0];
  const weigh = (built: unknown): void => void (bytes += costOfBuilt(built));
  const nodes = countNodes(value, limit);
  for (const piece of nodes > limit ? piecesOf(value as object) : []) {
    if (isRefusedAnyway && tried++ === FEW_PIECES) return rejected;
    await takeTurn();
    // A piece lacks members that the whole has, which app code may trip over.
    const outcome = await validate(piece.value, ParamPath.root(path.label), weigh).catch(() => undefined);
    // Defaults can make the output far larger than the input, and a union can hide any number of errors inside one.
    if (bytes > heapRoom()) {
      if (rejected.length > 0) return rejected;
      throw tooLargeForHeap();
    }
    if (!outcome) continue;
    // Faults without pointers cannot be told from those that the cutting has caused, unless they are that many.
    const hasNoPointers = outcome.faults.length > MAX_FAULTS && outcome.faults.every(({ pointer }) => pointer === '');
    const place = ({ pointer, message }: Fault): Fault | undefined => {
      const keys = hasNoPointers ? [] : piece.locate(keysOfPointer(pointer));
      return keys?.reduce((parent, key) => parent.at(key), path).fault(message);
    };
    const own = outcome.faults.filter(place).length;
    if (own > 0) rejected.push({ outcome, place });
    if ((count += own) > MAX_FAULTS || (own > 0 && outcome.faults.length > MAX_FAULTS)) return rejected;
  }
  if (nodes > TURN_NODES || isTurnOver()) await takeTurn();
  return isRefusedAnyway ? rejected : [];
}
