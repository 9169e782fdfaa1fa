from tmacpy.schemes.interface import Update

class Anderson:
    def __init__(self, update: Update) -> None: ...
