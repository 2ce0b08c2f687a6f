import type { ArgumentsHost, ExceptionFilter } from '@nestjs/common';
// Nest 10 has no `IntrinsicException`: a named import would fail before check-versions.ts can say what to install.
import * as common from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { requireMembers } from './members.js';

/**
 * Keeps a `BaseExceptionFilter` from logging the errors of hosts for which `isLoggedElsewhere` holds. It logs whatever
 * is no `HttpException`, except an `IntrinsicException`, so it is passed one of those instead.
 */
export function muteBaseFilter(filter: ExceptionFilter, isLoggedElsewhere: (host: ArgumentsHost) => boolean): void {
  const base = BaseExceptionFilter.prototype;
  if (!(filter instanceof BaseExceptionFilter) || filter.handleUnknownError !== base.handleUnknownError) return;
  filter.handleUnknownError = (exception: unknown, host: ArgumentsHost, adapter): void => {
    const isQuiet = isLoggedElsewhere(host) && !filter.isHttpError(exception);
    base.handleUnknownError.call(filter, isQuiet ? new common.IntrinsicException() : exception, host, adapter);
  };
}

export function checkBaseFilter(): void {
  requireMembers(
    BaseExceptionFilter.prototype,
    'BaseExceptionFilter',
    ['handleUnknownError', 'isHttpError'],
    'run filters',
  );
}
