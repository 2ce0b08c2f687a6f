import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import { limitError, type RpcLimits } from '../../dispatch/limits.js';
import { FREE_INTAKE, Intake, type IntakeSource } from '../../dispatch/memory/intake.js';
import type { UnfinishedTransfers } from '../../dispatch/unfinished-transfers.js';
import { ParseError, type RpcError } from '../../protocol/errors.js';
import { MessageBuffer } from '../../protocol/message-buffer.js';

/** A body that is refused unparsed, with the status and the error to answer with. */
export class RefusedBody {
  constructor(
    readonly status: number,
    readonly error: RpcError,
    /** The rest of the body may never come, so the connection cannot be used again. */
    readonly closesConnection = false,
  ) {}
}

export type UploadParts = Pick<DispatchParts, 'budget' | 'unfinished'>;

/** Collects one request's body, within the limits on its size and on the sum of all. */
export class Upload implements IntakeSource {
  readonly isReply = false;
  private last: Buffer | undefined = undefined;
  private earlier: MessageBuffer | undefined = undefined;
  private size = 0;
  private isDone = false;
  private intake: Intake | undefined = undefined;
  private node: ReturnType<UnfinishedTransfers['add']> | undefined;

  /** `stream` is the request, or a plug-in's stream that reads from it. `done` is called once. */
  constructor(
    private readonly parts: UploadParts,
    private readonly request: IncomingMessage,
    private readonly stream: Readable,
    private readonly done: (body: Buffer | RefusedBody, upload: Upload) => void,
  ) {
    this.node = parts.unfinished.add(this);
  }

  /** After a refusal the rest is read and dropped: closing at once would lose the reply of a client that still writes. */
  start(refusal: RefusedBody | undefined): void {
    const { stream } = this;
    stream.on('data', (chunk: Buffer) => this.add(chunk));
    stream.on('end', () => this.end());
    stream.on('error', (error) => this.lose(error.message));
    stream.on('close', () => this.node && this.lose('the connection has closed'));
    // A plug-in or middleware may have paused it, and a listener alone does not undo that.
    stream.resume();
    if (refusal) this.refuse(refusal);
    if (stream.destroyed) this.lose('the connection has closed');
  }

  /** The bytes have been parsed, or given up. */
  release(): void {
    this.intake?.set(0);
  }

  pause(): void {
    this.stream.pause();
  }

  resume(): void {
    this.stream.resume();
  }

  drop(error: RpcError, hasStalled: boolean): void {
    this.refuse(new RefusedBody(503, error, hasStalled));
    this.stream.resume();
  }

  cut(): void {
    if (this.isDone) this.request.destroy();
    else this.drop(limitError(this.parts.budget.limits, 'shutdownGrace'), true);
  }

  private add(chunk: Buffer): void {
    if (this.isDone) return;
    const { budget } = this.parts;
    const { maxRequestBytes } = budget.limits;
    if ((this.size += chunk.length) > maxRequestBytes) return this.refuse(tooLargeBody(budget.limits));
    if (this.last) (this.earlier ??= new MessageBuffer()).add(this.last);
    this.last = chunk;
    if (this.size <= FREE_INTAKE) return;
    const declared = this.stream === this.request ? Number(this.request.headers['content-length']) : NaN;
    this.intake ??= new Intake(budget, this, declared || maxRequestBytes);
    this.intake.set(this.size, this.size === declared);
  }

  private end(): void {
    this.forget();
    if (this.isDone) return;
    const { earlier, last = Buffer.alloc(0) } = this;
    const bytes = earlier ? earlier.finish(last) : last;
    if (this.intake) this.intake.isExcused = true;
    this.finish(earlier ? Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength) : last);
  }

  private lose(why: string): void {
    this.forget();
    this.refuse(unreadableBody(why));
  }

  private refuse(refusal: RefusedBody): void {
    if (this.isDone) return;
    this.release();
    this.finish(refusal);
  }

  private finish(body: Buffer | RefusedBody): void {
    this.isDone = true;
    this.last = this.earlier = undefined;
    this.done(body, this);
  }

  private forget(): void {
    if (this.node) this.parts.unfinished.remove(this.node);
    this.node = undefined;
  }
}

export function tooLargeBody(limits: RpcLimits): RefusedBody {
  return new RefusedBody(413, limitError(limits, 'maxRequestBytes'));
}

export function unreadableBody(why: string): RefusedBody {
  return new RefusedBody(200, new ParseError(undefined, { reason: `The body cannot be read: ${why}` }));
}
