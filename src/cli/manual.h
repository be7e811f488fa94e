/* The table of commands as manual pages, and as the reference among the docs. */
#ifndef HAPAX_CLI_MANUAL_H
#define HAPAX_CLI_MANUAL_H

/* hapax.1, and a page for each command or group of commands. Makes the directory. */
int write_manual_pages(const char *directory);

int print_markdown_reference(void);

#endif
