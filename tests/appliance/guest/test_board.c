// SPDX-License-Identifier: Apache-2.0 OR GPL-2.0
/*
 * A Raspberry Pi's header with an ADC on it, for the test machine's kernel.
 *
 * It registers a GPIO chip and an SPI controller. All above them is the kernel's own: the GPIO character device, its
 * interrupt threads, its tracing, and spidev. As on a Pi, an output keeps its level when its owner dies.
 *
 * Each SPI transfer is relayed over /dev/test-board to a process that runs the emulated chip. Its answer also says when
 * the chip's conversions end, and a timer raises DRDY then, however late any process is. While no process has the
 * device open there is no chip: the bus reads zeros and DRDY is still.
 */
#include <linux/gpio/driver.h>
#include <linux/hrtimer.h>
#include <linux/irq.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/spi/spi.h>
#include <linux/uaccess.h>

#define PINS 28
#define DRDY 25
#define MOST_BYTES 64

/* chip.py has the same layouts. */
struct transfer {
	s64 began_ns;
	u32 speed_hz, delay_us, mode, length;
	u8 data[MOST_BYTES];
};

struct answer {
	s64 first_drdy_ns, period_ns; /* Both are 0 while the chip is not converting. */
	u8 data[MOST_BYTES];
};

static struct platform_device *board;
static struct gpio_chip header;
static unsigned long levels = BIT(DRDY), outputs, unmasked;
static struct hrtimer drdy_timer;
static struct transfer transfer;
static struct answer answer;
static DECLARE_COMPLETION(asked);
static DECLARE_COMPLETION(answered);
static bool chip_present;

static int get_level(struct gpio_chip *chip, unsigned int pin)
{
	return test_bit(pin, &levels);
}

static void set_level(struct gpio_chip *chip, unsigned int pin, int level)
{
	assign_bit(pin, &levels, level);
}

static int get_direction(struct gpio_chip *chip, unsigned int pin)
{
	return test_bit(pin, &outputs) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static int make_input(struct gpio_chip *chip, unsigned int pin)
{
	clear_bit(pin, &outputs);
	return 0;
}

static int make_output(struct gpio_chip *chip, unsigned int pin, int level)
{
	set_level(chip, pin, level);
	set_bit(pin, &outputs);
	return 0;
}

static void mask_edges(struct irq_data *data)
{
	clear_bit(irqd_to_hwirq(data), &unmasked);
}

static void unmask_edges(struct irq_data *data)
{
	set_bit(irqd_to_hwirq(data), &unmasked);
}

static int choose_edges(struct irq_data *data, unsigned int type)
{
	return 0;
}

static const struct irq_chip edges = {
	.name = "test-board",
	.irq_mask = mask_edges,
	.irq_unmask = unmask_edges,
	.irq_set_type = choose_edges,
	.flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static struct gpio_chip header = {
	.label = "pinctrl-bcm2711",
	.owner = THIS_MODULE,
	.base = 0,
	.ngpio = PINS,
	.get = get_level,
	.set = set_level,
	.get_direction = get_direction,
	.direction_input = make_input,
	.direction_output = make_output,
	.irq = { .handler = handle_simple_irq, .default_type = IRQ_TYPE_NONE },
};

static enum hrtimer_restart end_conversion(struct hrtimer *timer)
{
	if (test_bit(DRDY, &unmasked))
		generic_handle_domain_irq(header.irq.domain, DRDY);
	hrtimer_forward_now(timer, answer.period_ns);
	return HRTIMER_RESTART;
}

static int relay(struct spi_controller *controller, struct spi_device *device, struct spi_transfer *each)
{
	bool is_answered = false;

	if (each->len > MOST_BYTES || !each->tx_buf || !each->rx_buf)
		return -EINVAL;
	if (chip_present) {
		transfer = (struct transfer){ ktime_get_ns(), each->speed_hz, each->delay.value, device->mode & 3, each->len };
		memcpy(transfer.data, each->tx_buf, each->len);
		reinit_completion(&answered);
		complete(&asked);
		is_answered = wait_for_completion_timeout(&answered, HZ);
	}
	if (is_answered)
		memcpy(each->rx_buf, answer.data, each->len);
	else
		memset(each->rx_buf, 0, each->len);
	return 0;
}

static int plug_in(struct inode *inode, struct file *file)
{
	reinit_completion(&asked);
	chip_present = true;
	return 0;
}

static int unplug(struct inode *inode, struct file *file)
{
	chip_present = false;
	hrtimer_cancel(&drdy_timer);
	answer = (struct answer){};
	complete(&answered);
	return 0;
}

static ssize_t give_transfer(struct file *file, char __user *buffer, size_t size, loff_t *offset)
{
	if (size != sizeof(transfer))
		return -EINVAL;
	if (wait_for_completion_interruptible(&asked))
		return -ERESTARTSYS;
	return copy_to_user(buffer, &transfer, size) ? -EFAULT : size;
}

static ssize_t take_answer(struct file *file, const char __user *buffer, size_t size, loff_t *offset)
{
	struct answer new;
	bool rescheduled;

	if (size != sizeof(new) || copy_from_user(&new, buffer, size))
		return -EINVAL;
	rescheduled = new.first_drdy_ns != answer.first_drdy_ns || new.period_ns != answer.period_ns;
	if (rescheduled)
		hrtimer_cancel(&drdy_timer);
	answer = new;
	if (rescheduled && new.period_ns)
		hrtimer_start(&drdy_timer, new.first_drdy_ns, HRTIMER_MODE_ABS_HARD);
	complete(&answered);
	return size;
}

static const struct file_operations chip_operations = {
	.owner = THIS_MODULE,
	.open = plug_in,
	.release = unplug,
	.read = give_transfer,
	.write = take_answer,
};

static struct miscdevice chip_device = { .minor = MISC_DYNAMIC_MINOR, .name = "test-board", .fops = &chip_operations };

/* It is never unloaded, and a machine in which it fails is of no use, so nothing is undone. */
static int __init start(void)
{
	/* spidev binds only to the parts in its own list, and this is the usual stand-in. */
	struct spi_board_info adc = { .modalias = "dh2228fv", .max_speed_hz = 20000000 };
	struct spi_controller *bus;

	hrtimer_init(&drdy_timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS_HARD);
	drdy_timer.function = end_conversion;
	board = platform_device_register_simple("test-board", PLATFORM_DEVID_NONE, NULL, 0);
	if (IS_ERR(board))
		return PTR_ERR(board);
	header.parent = &board->dev;
	gpio_irq_chip_set_chip(&header.irq, &edges);
	bus = spi_alloc_master(&board->dev, 0);
	if (!bus)
		return -ENOMEM;
	bus->bus_num = 0;
	bus->num_chipselect = 1;
	bus->mode_bits = SPI_CPOL | SPI_CPHA;
	bus->transfer_one = relay;
	if (gpiochip_add_data(&header, NULL) || spi_register_controller(bus) || !spi_new_device(bus, &adc))
		return -ENODEV;
	return misc_register(&chip_device);
}

module_init(start);
MODULE_DESCRIPTION("A GPIO header and an SPI bus for cotside's test machine");
MODULE_LICENSE("GPL");
