import { BadRequestException, Body, ConflictException, Controller, Get, NotFoundException, Post } from '@nestjs/common';
import { InvalidParamsError, RpcError } from 'nestjs-jsonrpc';
import { OutOfStockError } from '../api/out-of-stock.error.js';
import type { Product, Reservation, StockLevel } from '../api/product.js';
import { ProductsApi } from '../api/products.api.js';
import { StockBoard } from './stock-board.js';

@Controller()
export class ShopController {
  constructor(
    private readonly products: ProductsApi,
    private readonly board: StockBoard,
  ) {}

  @Get('products')
  list(): Promise<Product[]> {
    return this.products.list();
  }

  @Get('stock')
  stock(): Record<number, number> {
    return this.board.levels;
  }

  @Post('orders')
  async order(@Body() order: Reservation): Promise<StockLevel> {
    try {
      return await this.products.reserve(order);
    } catch (error) {
      if (error instanceof OutOfStockError) throw new ConflictException(`Only ${error.data?.available} left`);
      if (error instanceof InvalidParamsError) throw new BadRequestException(error.data);
      if (error instanceof RpcError && error.code === 404) throw new NotFoundException(error.message);
      throw error;
    }
  }
}
