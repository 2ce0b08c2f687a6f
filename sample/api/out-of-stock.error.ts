import { RpcError } from 'nestjs-jsonrpc/client';

export class OutOfStockError extends RpcError<{ available: number }> {
  static readonly code = 1001;

  constructor(available: number) {
    super(OutOfStockError.code, 'Out of stock', { available });
  }
}
