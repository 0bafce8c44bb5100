/*
 * Keeps the test machine from idling. QEMU counts its time in instructions, but while it idles it follows the host's
 * clock, and a busy host would make its timers late.
 */
int main(void)
{
	for (volatile unsigned long count = 0;; count++)
		__asm__ volatile(".rept 256; nop; .endr");
}
