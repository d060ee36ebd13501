"""The bundled program files, and the code that reads a program file into the terms in force on each date."""
