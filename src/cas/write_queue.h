/* Lets short writes that arrive together share a pack: whoever finds no one at work does the
 * writes of all who are waiting with the same options. */
#ifndef HAPAX_CAS_WRITE_QUEUE_H
#define HAPAX_CAS_WRITE_QUEUE_H

#include "cas/write.h"

int write_queue_create(struct write_queue **queue);
void write_queue_destroy(struct write_queue *queue);

int write_in_company(struct cas *cas, const struct write_options *options,
                     struct whole_write *write);

#endif
