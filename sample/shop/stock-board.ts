import { Injectable, Logger, type OnModuleInit } from '@nestjs/common';
import { StockApi } from '../api/stock.api.js';

/** The catalogue's stock as the shop knows it. The client reconnects by itself, and closes with the app. */
@Injectable()
export class StockBoard implements OnModuleInit {
  readonly levels: Record<number, number> = {};
  private readonly logger = new Logger(StockBoard.name);

  constructor(private readonly stock: StockApi) {}

  onModuleInit(): void {
    this.stock.watch().subscribe({
      next: ({ productId, stock }) => {
        this.levels[productId] = stock;
        this.logger.log(`Live: product ${productId} has ${stock} in stock`);
      },
      error: (error: unknown) => this.logger.error(error),
    });
  }
}
