import { HttpException } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { isRecord } from '../../protocol/messages.js';
import { keysOfPointer } from '../../protocol/pointer.js';
import { type Fault, type ParamPath, withMessage } from '../../validation/param-path.js';

/** A pipe's exception for one value, read as faults with pointers. */
export class PipeRejection {
  /** `errors` are class-validator's, where the pipe is a `ValidationPipe`. */
  constructor(
    readonly exception: unknown,
    readonly path: ParamPath,
    private readonly errors?: ValidationError[],
  ) {}

  /**
   * The faults, with the messages that a REST caller would read. `written` is the body that a filter has made of the
   * exception, for instance in another language.
   */
  faults(written?: unknown): Fault[] {
    const { exception, errors } = this;
    const body: unknown = exception instanceof HttpException ? exception.getResponse() : undefined;
    const path = this.path.withOwnFaults();
    const summary = exception instanceof HttpException ? exception.message : `${path.label} is invalid`;
    if (errors) path.reportAll(errors);
    else reportDetails(path, detailsOf(body) ?? (exception as { errors?: unknown }).errors);
    if (path.faults.length === 0 && isRecord(body)) reportDetails(path, body.message);
    if (path.faults.length === 0) path.report(summary);

    const { faults } = path;
    for (const shown of [written, body]) {
      const text = jsonOf(shown);
      if (faults.some(({ message }) => text.includes(JSON.stringify(message).slice(1, -1)))) return faults;
      const listed = this.path.withOwnFaults();
      reportDetails(listed, detailsOf(shown));
      if (listed.faults.length === faults.length)
        return faults.map((fault, index) => withMessage(fault, listed.faults[index].message));
    }
    // The app shows none of these messages. They may be templates that still hold the rejected value.
    return faults.map((fault) => withMessage(fault, summary));
  }
}

/** The list or map of problems in an exception's body, under the names that validation pipes give it. */
function detailsOf(body: unknown): unknown {
  if (!isRecord(body)) return Array.isArray(body) ? body : undefined;
  const details = [body.errors, body.issues, body.details, body.fieldErrors, body.message].find(
    (member) => typeof member === 'object' && member !== null,
  );
  return isRecord(details) ? (detailsOf(details) ?? details) : details;
}

/** Reads the issues of Zod, Valibot, Joi, Ajv and class-validator, and maps from a member's name to its messages. */
function reportDetails(path: ParamPath, details: unknown, depth = 0): void {
  if (isRecord(details) && depth < 32) {
    for (const [name, member] of Object.entries(details)) {
      for (const line of [member].flat()) {
        if (typeof line === 'string') path.at(name).report(line);
        else reportDetails(path.at(name), line, depth + 1);
      }
    }
  }
  for (const issue of Array.isArray(details) ? (details as unknown[]) : []) {
    if (path.isFull) return;
    if (typeof issue === 'string') path.report(issue);
    else if (!isRecord(issue)) continue;
    else if (typeof issue.message === 'string')
      keysOf(issue)
        .reduce((parent, key) => parent.at(key), path)
        .report(issue.message);
    else if (isRecord(issue.constraints) || Array.isArray(issue.children))
      path.reportAll([issue as unknown as ValidationError]);
  }
}

function keysOf({ path, instancePath, field, property }: Record<string, unknown>): string[] {
  if (Array.isArray(path)) return path.map((step: unknown) => String(isRecord(step) ? step.key : step));
  if (typeof instancePath === 'string') return keysOfPointer(instancePath);
  const dotted = [path, field, property].find((member) => typeof member === 'string');
  return dotted?.split(/[.[\]]/).filter(Boolean) ?? [];
}

function jsonOf(body: unknown): string {
  try {
    return JSON.stringify(body) ?? '';
  } catch {
    return '';
  }
}
