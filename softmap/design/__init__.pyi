from ._design import Design as Design
