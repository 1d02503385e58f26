"""Margins: how far one key can go before a design stops working."""
